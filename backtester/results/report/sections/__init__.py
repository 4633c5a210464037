"""One module a section. To add one, write a module here with a function under `@section`."""
