"""Risk cases that no test runs, each with its reason."""

LEFT_OUT = {"henaff-table-11.3": "The Johnson SU law is not offered."}
