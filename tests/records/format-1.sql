-- A replay of synthetic profiles on the virtual bench, in run format 1. Never edit it: it must keep opening.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE events (time_s REAL, unix_s REAL, level TEXT, message TEXT);
INSERT INTO "events" VALUES(0.0,1.79784619999256420133e+09,'info','limits written and read back; energising');
INSERT INTO "events" VALUES(10800.0,1.79784620012155055995e+09,'info','every output was confirmed off');
CREATE TABLE inputs (name TEXT, source TEXT, sha256 TEXT, synthetic INTEGER, path TEXT);
INSERT INTO "inputs" VALUES('scenario','the built-in example','5939c09c2edaa2dc207f7eec92b46c5925ad3a98124e32fa043b579eef33ccfa',0,NULL);
INSERT INTO "inputs" VALUES('load','synthetic household, 3,900 kWh a year','e086c96ccc289f56dc0d81e0942d16264d048e6407cc748f560e2335771f4508',1,NULL);
INSERT INTO "inputs" VALUES('price','synthetic spot prices','bd7b5607f3b4b505ca62a00fcb20b9339049365761a29b079710c486fb8618c8',1,NULL);
INSERT INTO "inputs" VALUES('irradiance','NREL TMY3 for Sand Point, Alaska (55°N), from pvlib, moved onto Danish time','1f2cb31c49054fccb6263f1e1fa9b74a27affdc18d4dfc6739788aee0a463bef',0,NULL);
INSERT INTO "inputs" VALUES('tariff','dk-flexible','6daf67857adc8a185ba77439b490a520e35c14022348be764345d3f38bdf93c1',0,NULL);
CREATE TABLE instruments (name TEXT, model TEXT, role TEXT, address TEXT, identity TEXT, calibrated TEXT);
INSERT INTO "instruments" VALUES('pv','chroma-62000h-s','pv_source','TCPIP::127.0.0.1::41229::SOCKET','Chroma,62150H-1000S,VIRTUAL01,1.00',NULL);
INSERT INTO "instruments" VALUES('grid','chroma-61800','grid','TCPIP::127.0.0.1::34399::SOCKET','Chroma ATE 61800,VIRTUAL02,1.00,1.01,1.02',NULL);
INSERT INTO "instruments" VALUES('load_1','chroma-63800','load','TCPIP::127.0.0.1::45045::SOCKET','Chroma, 63804, 0, 1.00',NULL);
INSERT INTO "instruments" VALUES('load_2','chroma-63800','load','TCPIP::127.0.0.1::42025::SOCKET','Chroma, 63804, 0, 1.00',NULL);
INSERT INTO "instruments" VALUES('bms','pylontech','bms','socket://127.0.0.1:40000','Pylon,US3000,2.3',NULL);
INSERT INTO "instruments" VALUES('analyzer_1','yokogawa-wt500','meter','TCPIP::127.0.0.1::39981::SOCKET','YOKOGAWA,760203,VIRTUAL04,F1.01',NULL);
INSERT INTO "instruments" VALUES('analyzer_2','yokogawa-wt500','meter','TCPIP::127.0.0.1::44663::SOCKET','YOKOGAWA,760203,VIRTUAL05,F1.01',NULL);
INSERT INTO "instruments" VALUES('meter','eastron-sdm630','meter','tcp://127.0.0.1:41421','Eastron SDM630 energy meter',NULL);
INSERT INTO "instruments" VALUES('pv_inverter','sunspec-pv','pv_inverter','tcp://127.0.0.1:35059','hil-bench,Virtual PV inverter,VIRTUAL06,1.0',NULL);
INSERT INTO "instruments" VALUES('battery_inverter','sunspec-124','battery_inverter','tcp://127.0.0.1:41871','hil-bench,Virtual battery inverter,VIRTUAL07,1.0',NULL);
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "meta" VALUES('version','"0.1.0"');
INSERT INTO "meta" VALUES('created','"2026-12-21T09:43:19+00:00"');
INSERT INTO "meta" VALUES('bench','{"name": "the virtual bench", "tick_s": 1800.0, "settle_s": 3.0, "response_s": 15.0, "recover_s": 2.0, "start_up_s": 3.0, "grid": {"voltage_v": 230.0, "frequency_hz": 50.0, "phases": 1, "voltage_max_v": 300.0, "islanding": false}, "pv": {"vmp_v": 570.0, "rated_kw": 6.0, "vmp_min_v": 500.0, "vmp_max_v": 720.0}, "pack": {"capacity_kwh": 17.76, "voltage_min_v": 44.0, "voltage_max_v": 54.0, "current_a": 148.0, "soc_min": 0.1, "soc_max": 0.93, "cell_min_v": 2.8, "cell_max_v": 3.55, "temperature_min_c": 5.0, "temperature_max_c": 40.0}, "buffer_pack": null, "limits": {"pv_voltage_v": 1000.0, "pv_current_a": 15.0, "pv_power_kw": 15.0, "load_power_kw": 9.0, "battery_power_kw": 5.0, "grid_power_kw": 15.0, "wind_voltage_v": 0.0, "wind_current_a": 0.0, "wind_power_kw": 0.0, "buffer_power_kw": 0.0, "inverter_power_kw": null}, "instruments": {"pv": {"model": "chroma-62000h-s", "address": "TCPIP::127.0.0.1::41229::SOCKET", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": null, "channels": {}, "scale": {}, "calibrated": null}, "grid": {"model": "chroma-61800", "address": "TCPIP::127.0.0.1::34399::SOCKET", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": null, "channels": {}, "scale": {}, "calibrated": null}, "load_1": {"model": "chroma-63800", "address": "TCPIP::127.0.0.1::45045::SOCKET", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": null, "channels": {}, "scale": {}, "calibrated": null}, "load_2": {"model": "chroma-63800", "address": "TCPIP::127.0.0.1::42025::SOCKET", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": null, "channels": {}, "scale": {}, "calibrated": null}, "bms": {"model": "pylontech", "address": "socket://127.0.0.1:40000", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": null, "channels": {}, "scale": {}, "calibrated": null}, "analyzer_1": {"model": "yokogawa-wt500", "address": "TCPIP::127.0.0.1::39981::SOCKET", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": null, "channels": {"pv_dc": 1, "pv_ac": 2, "load": 3}, "scale": {}, "calibrated": null}, "analyzer_2": {"model": "yokogawa-wt500", "address": "TCPIP::127.0.0.1::44663::SOCKET", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": null, "channels": {"battery_dc": 1, "battery_ac": 2}, "scale": {"battery_dc": 3.0}, "calibrated": null}, "meter": {"model": "eastron-sdm630", "address": "tcp://127.0.0.1:41421", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": 1, "channels": {"grid": "total"}, "scale": {}, "calibrated": null}, "pv_inverter": {"model": "sunspec-pv", "address": "tcp://127.0.0.1:35059", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": 1, "channels": {}, "scale": {}, "calibrated": null}, "battery_inverter": {"model": "sunspec-124", "address": "tcp://127.0.0.1:41871", "serves": null, "timeout_s": null, "spacing_s": 0.0, "baud": null, "unit": 1, "channels": {}, "scale": {}, "calibrated": null}}}');
INSERT INTO "meta" VALUES('bench_file','"virtual"');
INSERT INTO "meta" VALUES('virtual','true');
INSERT INTO "meta" VALUES('kind','"replay"');
INSERT INTO "meta" VALUES('speed','1.0');
INSERT INTO "meta" VALUES('power_scale','1.0');
INSERT INTO "meta" VALUES('forecasts','null');
INSERT INTO "meta" VALUES('scenario','{"name": "Example: two summer days", "timezone": "Europe/Copenhagen", "period": {"start": "2025-07-11T17:00:00", "days": 0.125}, "profiles": {"load": {"builtin": "synthetic-load"}, "price": {"builtin": "synthetic-price"}, "irradiance": {"builtin": "typical-irradiance"}}, "pv": {"peak_kw": 6.0, "inverter_efficiency": 0.9}, "battery": {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "capacity_kwh": 13.5, "power_kw": 5.0, "initial_soc": 0.2}, "tariff": {"preset": "dk-flexible", "metering": "net"}, "control": {"strategy": "tree", "horizon_h": 24.0}}');
INSERT INTO "meta" VALUES('tariff','{"name": "Danish spot-price tariff, netted yearly", "currency": "DKK", "items": [{"name": "Energy bought", "on": "import", "per_kwh": 0.0, "spot_factor": 1.375, "bands": [], "per_day": 0.0}, {"name": "Local grid", "on": "import", "per_kwh": 0.25, "spot_factor": 0.0, "bands": [], "per_day": 0.0}, {"name": "Energy sold", "on": "export", "per_kwh": 0.0, "spot_factor": 1.0, "bands": [], "per_day": 0.0}, {"name": "Transmission", "on": "net-import", "per_kwh": 0.104, "spot_factor": 0.0, "bands": [], "per_day": 0.0}, {"name": "PSO", "on": "net-import", "per_kwh": 0.216, "spot_factor": 0.0, "bands": [], "per_day": 0.0}, {"name": "Tax", "on": "net-import", "per_kwh": 1.138, "spot_factor": 0.0, "bands": [], "per_day": 0.0}, {"name": "Net export", "on": "net-export", "per_kwh": 0.25, "spot_factor": 0.0, "bands": [], "per_day": 0.0}]}');
INSERT INTO "meta" VALUES('grid','{"start": "2025-07-11T15:00:00+00:00", "step_s": 3600}');
INSERT INTO "meta" VALUES('error_limits','{"pv_dc": {"of_reading": 0.001, "offset_w": 3.0, "range_w": 3000.0}, "pv_ac": {"of_reading": 0.001, "offset_w": 6.0, "range_w": 6000.0}, "load": {"of_reading": 0.001, "offset_w": 1.5, "range_w": 1500.0}, "battery_dc": {"of_reading": 0.001, "offset_w": 7.2, "range_w": 7200.0}, "battery_ac": {"of_reading": 0.001, "offset_w": 12.0, "range_w": 12000.0}, "grid": {"of_reading": 0.005, "offset_w": 2.0, "range_w": null}}');
INSERT INTO "meta" VALUES('empty_soc','0.13493243243243241');
INSERT INTO "meta" VALUES('initial_soc_kwh','2.7');
INSERT INTO "meta" VALUES('ending','{"status": "completed", "reason": null, "signal": null, "not_confirmed_off": []}');
CREATE TABLE plans (
    step INTEGER, time_s REAL, soc_kwh REAL, deadline_s REAL, planning_s REAL, status TEXT, action TEXT,
    low_kw REAL, high_kw REAL, cost REAL, power_kw_json TEXT
);
INSERT INTO "plans" VALUES(0,0.0,2.7,3600.0,0.000419084000895964,'optimal','charge from PV',0.0,9e999,-8.0000564419875,'[1.7045, 0.0, -4.10331125]');
INSERT INTO "plans" VALUES(1,3600.0,4.44696,3600.0,3.35607999659259803593e-04,'optimal','idle',0.0,0.0,-8.18426739996,'[0.0, -4.224612]');
INSERT INTO "plans" VALUES(2,7200.0,4.44649626075000092839e+00,3600.0,0.000634446998446947,'optimal','discharge to grid',-4.22417144771250097079e+00,-4.22417144771250097079e+00,-6.51108276463963520086e+00,'[-4.224171447712501]');
CREATE TABLE "profiles" (
"load_kw" REAL,
  "generation_kw" REAL,
  "pv_dc_kw" REAL,
  "wind_kw" REAL,
  "hot_water_kw" REAL,
  "neighbours_kw" REAL,
  "irradiance_w_m2" REAL,
  "cell_c" REAL,
  "spot_per_kwh" REAL,
  "outage" REAL
);
INSERT INTO "profiles" VALUES(0.7957,2.5002,2.778,0.0,0.0,0.0,463.0,25.0,0.68093,0.0);
INSERT INTO "profiles" VALUES(0.88329,2.2572,2.508,0.0,0.0,0.0,418.0,25.0,0.96734,0.0);
INSERT INTO "profiles" VALUES(1.0437,1.107,1.23,0.0,0.0,0.0,205.0,25.0,1.26863,0.0);
CREATE TABLE samples (
    time_s REAL, duration_s REAL, profile_row INTEGER, clock_s REAL, unix_s REAL, late_s REAL, gap_s REAL,
    action TEXT, setpoint_w REAL, load_setpoint_w REAL, pv_offered_w REAL,
    soc_kwh REAL, pack_soc REAL, pack_v REAL, cell_min_v REAL, cell_max_v REAL, temperature_max_c REAL,
    wind_offered_w REAL, buffer_setpoint_w REAL, buffer_soc_kwh REAL, heater_setpoint_w REAL, heater_kwh REAL
, pv_dc_w REAL, pv_ac_w REAL, load_w REAL, battery_dc_w REAL, battery_ac_w REAL, grid_w REAL);
INSERT INTO "samples" VALUES(0.0,0.0,NULL,0.0,1.79784619999208903316e+09,0.0,0.0,'off',0.0,0.0,0.0,NULL,2.86959459459459442776e-01,49.098,3.273,3.273,23.0,0.0,0.0,NULL,0.0,NULL,1.3207,2.9883,1.4058,-1.22379000000000015546e+00,11.103,0.0);
INSERT INTO "samples" VALUES(0.0,0.0,NULL,3.0,1.79784620001530718799e+09,0.0,0.0,'start-up',0.0,0.0,2778.0,NULL,2.86959459459459442776e-01,49.098,3.273,3.273,23.0,0.0,0.0,NULL,0.0,NULL,2772.7,2675.5,1.3992,-1.26249,23.187,-2662.49267578125);
INSERT INTO "samples" VALUES(0.0,0.0,NULL,6.0,1.79784620002572131155e+09,0.0,0.0,'start-up',0.0,7.95699999999999931779e+02,2778.0,2.7,2.86959459459459442776e-01,49.098,3.273,3.273,23.0,0.0,0.0,NULL,0.0,NULL,2774.4,2676.9,796.25,-1.26834,23.118,-1869.1806640625);
INSERT INTO "samples" VALUES(3.0,3.0,0,9.0,1.79784620003389024735e+09,0.0,0.0,'charge from PV',1881.0,7.95699999999999931779e+02,2778.0,2.70096000000000024954e+00,2.8701351351351350738e-01,49.279,3.285,3.285,23.0,0.0,0.0,NULL,0.0,0.0,2774.3,2677.1,796.3,1.78544999999999981811e+03,1876.5,-1.7086256027221679687e+01);
INSERT INTO "samples" VALUES(1800.0,1797.0,0,1806.0,1.79784620004414463041e+09,0.0,0.0,'charge from PV',1881.0,7.95699999999999931779e+02,2778.0,3.57432,3.3618918918918916372e-01,49.444,3.296,3.296,23.1,0.0,0.0,NULL,0.0,0.0,2774.2,2676.9,796.32,1.80038999999999987274e+03,1891.9,-1.62302827835083);
INSERT INTO "samples" VALUES(3600.0,1800.0,0,3606.0,1.79784620005300331112e+09,0.0,0.0,'charge from PV',1881.0,7.95699999999999931779e+02,2778.0,4.44696,3.85324324324324285484e-01,49.569,3.305,3.305,23.1,0.0,0.0,NULL,0.0,0.0,2774.4,2677.0,796.31,1.80036000000000012731e+03,1892.0,-1.6579958200454711914e+00);
INSERT INTO "samples" VALUES(3603.0,3.0,1,3609.0,1.79784620006208944323e+09,0.0,0.0,'idle',0.0,883.29,2508.0,4.44768000000000096605e+00,3.85364864864864875571e-01,49.388,3.293,3.293,23.1,0.0,0.0,NULL,0.0,0.0,2504.7,2416.3,883.79,-1.19565,23.085,-1.52067468261718750002e+03);
INSERT INTO "samples" VALUES(5400.0,1797.0,1,5406.0,1.7978462000713458061e+09,0.0,0.0,'idle',0.0,883.29,2508.0,4.44708654075000087146e+00,3.85364864864864875571e-01,49.388,3.293,3.293,23.1,0.0,0.0,NULL,0.0,0.0,2504.8,2416.0,883.77,-1.18889999999999984581e+00,23.131,-1.52071643066406249995e+03);
INSERT INTO "samples" VALUES(7200.0,1800.0,1,7206.0,1.79784620008283925049e+09,0.0,0.0,'idle',0.0,883.29,2508.0,4.44649626075000092839e+00,3.85364864864864875571e-01,49.388,3.293,3.293,23.1,0.0,0.0,NULL,0.0,0.0,2504.7,2416.1,883.79,-1.18055999999999983174e+00,22.897,-1.52090393066406250003e+03);
INSERT INTO "samples" VALUES(7203.0,3.0,2,7209.0,1.79784620009126353259e+09,0.0,0.0,'discharge to grid',-4224.0,1043.7,1230.0,4.44528000000000123037e+00,3.85229729729729741816e-01,48.931,3.262,3.262,23.1,0.0,0.0,NULL,0.0,0.0,1229.0,1176.3,1044.2,-4466.1,-4177.3,-4318.408203125);
INSERT INTO "samples" VALUES(9000.0,1797.0,2,9006.0,1.79784620009796786309e+09,0.0,0.0,'discharge to grid',-4224.0,1043.7,1230.0,2.23392000000000034987e+00,2.60716216216216212231e-01,48.488,3.233,3.233,23.6,0.0,0.0,NULL,0.0,0.0,1229.0,1176.3,1044.2,-4505.1,-4212.2,-4352.77978515625);
INSERT INTO "samples" VALUES(10800.0,1800.0,2,10806.0,1.79784620010467410082e+09,0.0,0.0,'discharge to grid',-4224.0,1043.7,1230.0,-1.03199999999997963501e-02,1.34351351351351344654e-01,47.77,3.185,3.185,24.0,0.0,0.0,NULL,0.0,0.0,1229.0,1176.4,1044.3,-4506.6,-4212.4,-4353.12109375);
INSERT INTO "samples" VALUES(10800.0,0.0,NULL,10809.0,1.79784620011573386191e+09,0.0,0.0,'ramp down',0.0,0.0,0.0,-1.15199999999997856198e-02,1.34283783783783777776e-01,48.233,3.216,3.216,24.0,0.0,0.0,NULL,0.0,NULL,1.3,2.0357,1.392,-71.958,-23.898,-35.5125846862793);
CREATE TABLE "simulated" (
"action" TEXT,
  "battery_kw" REAL,
  "soc_kwh" REAL,
  "from_battery_kwh" REAL,
  "load_kwh" REAL,
  "generation_kwh" REAL,
  "curtailed_kwh" REAL,
  "import_kwh" REAL,
  "export_kwh" REAL,
  "lossless_import_kwh" REAL,
  "lossless_export_kwh" REAL
);
INSERT INTO "simulated" VALUES('charge from PV',1.7045,4.319275,0.0,0.7957,2.5002,0.0,0.0,0.0,0.0,0.0);
INSERT INTO "simulated" VALUES('idle',0.0,4.319275,0.0,0.88329,2.2572,0.0,0.0,1.37391,0.0,1.6247099999999998765e+00);
INSERT INTO "simulated" VALUES('discharge to grid',-4.10331125,0.0,0.0,1.0437,1.107,0.0,0.0,4.16661125,0.0,4.8686);
COMMIT;
