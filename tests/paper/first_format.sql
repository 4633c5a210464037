BEGIN TRANSACTION;
CREATE TABLE paper_cycles (
	run INTEGER NOT NULL, 
	number INTEGER NOT NULL, 
	time BIGINT NOT NULL, 
	run_file TEXT, 
	CONSTRAINT pk_paper_cycles PRIMARY KEY (run, number), 
	CONSTRAINT fk_paper_cycles_run FOREIGN KEY(run) REFERENCES paper_runs (id)
);
INSERT INTO "paper_cycles" VALUES(1,1,1704747600000000,'{"instrument XYZ (equity)":{"type":"equity","symbol":"XYZ"},"instrument CALL (option)":{"type":"option","symbol":"CALL","underlying":"XYZ","right":"call","strike":100,"expiry":"2024-02-07T21:00:00+00:00","multiplier":100},"data 1":{"path":"prices.csv"},"run.cash":100000,"positions.CALL":-10,"market.rate.USD":0.05,"market.volatility.XYZ":0.2,"strategy.type":"delta_hedge","strategy.hedge":"XYZ","execution.fill":"next","margin":false}');
INSERT INTO "paper_cycles" VALUES(1,2,1704834000000000,NULL);
CREATE TABLE paper_faults (
	run INTEGER NOT NULL, 
	number INTEGER NOT NULL, 
	time BIGINT NOT NULL, 
	kind TEXT NOT NULL, 
	message TEXT NOT NULL, 
	CONSTRAINT pk_paper_faults PRIMARY KEY (run, number), 
	CONSTRAINT fk_paper_faults_run FOREIGN KEY(run) REFERENCES paper_runs (id)
);
CREATE TABLE paper_observations (
	run INTEGER NOT NULL, 
	symbol TEXT NOT NULL, 
	time BIGINT NOT NULL, 
	kind TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	cycle INTEGER NOT NULL, 
	fate TEXT NOT NULL, 
	content TEXT NOT NULL, 
	CONSTRAINT pk_paper_observations PRIMARY KEY (run, symbol, time, kind, digest), 
	CONSTRAINT fk_paper_observations_run FOREIGN KEY(run) REFERENCES paper_runs (id)
);
INSERT INTO "paper_observations" VALUES(1,'XYZ',1704747600000000,'bar','39feed08fe20cc31',1,'new','{"close":100.0}');
INSERT INTO "paper_observations" VALUES(1,'XYZ',1704834000000000,'bar','1e738a83a0629c55',2,'new','{"close":102.0}');
CREATE TABLE paper_results (
	run INTEGER NOT NULL, 
	name TEXT NOT NULL, 
	cycle INTEGER NOT NULL, 
	rows TEXT NOT NULL, 
	CONSTRAINT pk_paper_results PRIMARY KEY (run, name, cycle), 
	CONSTRAINT fk_paper_results_run FOREIGN KEY(run) REFERENCES paper_runs (id)
);
INSERT INTO "paper_results" VALUES(1,'fills',1,'{"columns":{"time":"time","symbol":"text","quantity":"number","price":"number","fee":"number","currency":"text","reference_price":"number","reason":"text","price_source":"text","order_number":"count","multiplier":"number","exchange_rate":"number"},"rows":[[1704747600000000,"CALL",-10.0,2.4933768194037427,0.0,"USD",2.4933768194037427,"opening","model",null,100.0,1.0]]}');
INSERT INTO "paper_results" VALUES(1,'journal',1,'{"columns":{"time":"time","entry":"count","account":"text","currency":"text","amount":"number","symbol":"text","description":"text"},"rows":[[1704747600000000,1,"cash","USD",100000.0,null,"starting cash"],[1704747600000000,1,"capital","USD",-100000.0,null,"starting cash"],[1704747600000000,2,"positions","USD",-2493.3768194037425,"CALL","opening"],[1704747600000000,2,"cash","USD",2493.3768194037425,"CALL","opening"]]}');
INSERT INTO "paper_results" VALUES(1,'records/hedge',1,'{"columns":{"time":"time","underlying":"text","greek":"text","before":"number","after":"number","tolerance":"number"},"rows":[[1704747600000000,"XYZ","delta",-539.9635456230844,0.03645437691557163,0.0]]}');
INSERT INTO "paper_results" VALUES(1,'equity',2,'{"columns":{"time":"time","equity":"number","cash":"number","pnl":"number","unpaid":"number","realised":"number","unrealised":"number"},"rows":[[1704747600000000,100000.0,102493.37681940374,0.0,0.0,0.0,0.0]]}');
INSERT INTO "paper_results" VALUES(1,'fills',2,'{"columns":{"time":"time","symbol":"text","quantity":"number","price":"number","fee":"number","currency":"text","reference_price":"number","reason":"text","price_source":"text","order_number":"count","multiplier":"number","exchange_rate":"number"},"rows":[[1704834000000000,"XYZ",540.0,102.0,0.0,"USD",102.0,"order","quote",1,1.0,1.0]]}');
INSERT INTO "paper_results" VALUES(1,'positions',2,'{"columns":{"time":"time","symbol":"text","quantity":"number","price":"number","value":"number","unrealised":"number","currency":"text","exchange_rate":"number","multiplier":"number","price_source":"text"},"rows":[[1704747600000000,"CALL",-10.0,2.4933768194037427,-2493.3768194037425,0.0,"USD",1.0,100.0,"model"]]}');
INSERT INTO "paper_results" VALUES(1,'journal',2,'{"columns":{"time":"time","entry":"count","account":"text","currency":"text","amount":"number","symbol":"text","description":"text"},"rows":[[1704834000000000,3,"positions","USD",55080.0,"XYZ","trade"],[1704834000000000,3,"cash","USD",-55080.0,"XYZ","trade"]]}');
INSERT INTO "paper_results" VALUES(1,'risk',2,'{"columns":{"time":"time","underlying":"text","delta":"number","gamma":"number","vega":"number","theta":"number","rho":"number","vanna":"number","volga":"number","currency":"text","exchange_rate":"number","underlying_price":"number"},"rows":[[1704747600000000,"XYZ",-539.9635456230844,-69.22764046846868,-11379.88610440581,16420.676980838973,-4233.121458320935,85.34914578304354,-245.52493992382384,"USD",1.0,100.0]]}');
INSERT INTO "paper_results" VALUES(1,'attribution',2,'{"columns":{"time":"time","source":"text","amount":"number","symbol":"text"},"rows":[[1704747600000000,"unexplained",0.0,"CALL"],[1704747600000000,"unexplained",0.0,null]]}');
INSERT INTO "paper_results" VALUES(1,'orders',2,'{"columns":{"time":"time","order_number":"count","symbol":"text","placed":"time","kind":"text","quantity":"number","filled":"number","limit_price":"number","trigger_price":"number","package":"count","status":"text","reason":"text"},"rows":[[1704834000000000,1,"XYZ",1704747600000000,"market",540.0,540.0,null,null,null,"filled",""]]}');
INSERT INTO "paper_results" VALUES(1,'contracts',2,'{"columns":{"time":"time","symbol":"text","type":"text","valued_as":"text","underlying":"text","nets_under":"text","chain":"text","expiry":"time","right":"text","strike":"number","exercise":"text","premium":"text","base":"text","legs":"text","terms":"text"},"rows":[[1704747600000000,"CALL","option","option","XYZ","XYZ",null,1707339600000000,"call",100.0,"european","upfront",null,null,null],[1704747600000000,"XYZ","equity","linear","XYZ","XYZ",null,null,null,null,null,null,null,null,null]]}');
INSERT INTO "paper_results" VALUES(1,'option_inputs',2,'{"columns":{"time":"time","symbol":"text","underlying_price":"number","volatility":"number","rate":"number","dividend_yield":"number","model":"text","dividends":"text"},"rows":[[1704747600000000,"CALL",100.0,0.2,0.05,0.0,"lognormal",null]]}');
INSERT INTO "paper_results" VALUES(1,'records/hedge',2,'{"columns":{"time":"time","underlying":"text","greek":"text","before":"number","after":"number","tolerance":"number"},"rows":[[1704834000000000,"XYZ","delta",-133.61762738904326,0.382372610956736,0.0]]}');
CREATE TABLE paper_runs (
	id INTEGER NOT NULL, 
	name TEXT NOT NULL, 
	paused BOOLEAN NOT NULL, 
	writer TEXT, 
	cycles INTEGER NOT NULL, 
	last_cycle BIGINT, 
	run_file TEXT, 
	state TEXT, 
	book TEXT, 
	health TEXT, 
	CONSTRAINT pk_paper_runs PRIMARY KEY (id), 
	CONSTRAINT uq_paper_runs_name UNIQUE (name)
);
INSERT INTO "paper_runs" VALUES(1,'desk',0,NULL,2,1704834000000000,'{"instrument XYZ (equity)":{"type":"equity","symbol":"XYZ"},"instrument CALL (option)":{"type":"option","symbol":"CALL","underlying":"XYZ","right":"call","strike":100,"expiry":"2024-02-07T21:00:00+00:00","multiplier":100},"data 1":{"path":"prices.csv"},"run.cash":100000,"positions.CALL":-10,"market.rate.USD":0.05,"market.volatility.XYZ":0.2,"strategy.type":"delta_hedge","strategy.hedge":"XYZ","execution.fill":"next","margin":false}','{"format":1,"tables":"{\"run\": {\"cash\": 100000}, \"data\": [{\"path\": \"prices.csv\"}], \"instrument\": [{\"type\": \"equity\", \"symbol\": \"XYZ\"}, {\"type\": \"option\", \"symbol\": \"CALL\", \"underlying\": \"XYZ\", \"right\": \"call\", \"strike\": 100, \"expiry\": {\"$datetime\": \"2024-02-07T21:00:00+00:00\"}, \"multiplier\": 100}], \"positions\": {\"CALL\": -10}, \"market\": {\"rate\": {\"USD\": 0.05}, \"volatility\": {\"XYZ\": 0.2}}, \"strategy\": {\"type\": \"delta_hedge\", \"hedge\": \"XYZ\"}, \"execution\": {\"fill\": \"next\"}, \"paper\": {\"feeds\": []}}","engines":{"hedged":{"now":1704834000000000,"starting_equity":100000.0,"period_end":1704844799999999,"last_data":1704834000000000,"last_mark":1704747600000000,"entries_at_last_mark":2,"warm_up_left":0,"first_day":19730,"awaited_price":null,"strategy":{"$map":[["bars_since",0],["last_hedge",[1704834000000000,102.0]]]},"paths":{"$map":[]},"noticed":{"$map":[]},"listed_expiries":{"$map":[]},"entries":3,"accrued_since":1704834000000000,"accrued":{"$map":[[{"$tuple":["interest","USD",null]},14.041150306064337]]},"unpaid_on_swaps":{"$map":[]},"unpaid_dividends":[],"followed":{"$map":[["CALL",{"$tuple":[]}],["XYZ",{"$tuple":[]}]]},"watchers":{"$map":[]},"lifecycle_alarms":{"$set":["CALL"]},"owed_for_bookings":0.0,"booked":[],"orders_placed":2,"volume_taken":{"$tuple":[-4611686018427387904,{"$map":[]}]},"marked_equity":100000.0,"marked_net_assets":{"$map":[["USD",100000.0]]},"marked_exchange_rates":{"$map":[]},"marked_exchanges":{"$map":[]},"marked_foreign_values":[],"stale_since":{"$map":[]},"timers":{"$map":[]},"terms_written":{"$map":[["CALL",null],["XYZ",null]]},"record_columns":{"$map":[["hedge",{"$map":[["underlying","text"],["greek","text"],["before","number"],["after","number"],["tolerance","number"]]}]]},"contracts":[],"alarms":[{"$tuple":[1707339600000000,"LIFECYCLE","CALL"]}],"chains":[],"declared_dividends":[],"continuous":[],"balances":{"$map":[["cash",{"$map":[["USD",47413.37681940374]]}],["capital",{"$map":[["USD",-100000.0]]}],["positions",{"$map":[["USD",52586.62318059626]]}],["revaluation",{"$map":[["USD",0.0]]}],["unpaid",{"$map":[]}],["exchange",{"$map":[]}],["realised",{"$map":[]}],["variation_margin",{"$map":[]}]]},"positions":[{"$tuple":["CALL",-10.0,-2493.3768194037425]},{"$tuple":["XYZ",540.0,55080.0]}],"batch_order":["CALL","XYZ"],"held_events":null,"attributed":{"$map":[[{"$tuple":["delta","USD","XYZ"]},-55080.0],[{"$tuple":["delta","USD","CALL"]},-1079.9270912461689],[{"$tuple":["gamma","USD","CALL"]},-138.45528093693736],[{"$tuple":["theta","USD","CALL"]},44.9881561118876],[{"$tuple":["unexplained","USD","CALL"]},3.201970576990787]]},"orders":[{"$map":[["number",2],["contract","XYZ"],["quantity",134.0],["remaining",134.0],["placed",1704834000000000],["limit",null],["stop",null],["touch",null],["waiting_for_trigger",false],["package",null],["all_or_none",false],["forced",false],["value_traded",0.0],["fee_paid",0.0],["adjusted_at",null]]}],"bars":{"XYZ":[[1704747600000000,null,null,null,100.0,null,null,null,null,null,null],[1704834000000000,null,null,null,102.0,null,null,null,null,null,null]]}}},"symbols":["XYZ"],"decimal_symbols":[],"arrivals":{"checksums":{"XYZ":5134292388920013427},"file_notices":[]},"doubted":{},"paused":false,"last_data":1704834000000000,"end":4611686018427387904,"passed":1704834000000000,"bookmarks":{"prices.csv":[18,4071108287]},"unfinished":[]}','{"currency":"USD","equity":98843.84890481184,"cash":47427.41796970981,"pnl":-1156.1510951881646,"positions":[{"symbol":"CALL","quantity":-10.0,"price":3.6635690648979704,"value":-3663.5690648979703},{"symbol":"XYZ","quantity":540.0,"price":102.0,"value":55080.0}],"greeks":[{"underlying":"XYZ","currency":"USD","delta":-133.61762738904326,"gamma":-62.70031641454464,"vega":-10365.856804016852,"theta":16298.953285977674,"rho":-5167.992983382875}],"orders":[{"symbol":"XYZ","kind":"market","remaining":134.0}]}','{"open":[],"unsent":[],"rest_until":{}}');
CREATE TABLE paper_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT paper_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "paper_version" VALUES('0001');
COMMIT;
