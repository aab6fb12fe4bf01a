function mpc = grid
%GRID  An invented town's ring of 20 kV, fed from the national grid and by a small hydro plant.
mpc.version = '2';
mpc.baseMVA = 100;

% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	110	1	1.1	0.9;
	2	1	0	0	0	0	1	1	0	20	1	1.1	0.9;
	3	1	0.1	0	0	0	1	1	0	20	1	1.1	0.9;
	4	1	9	0	0	0	1	1	0	20	1	1.1	0.9;
	5	1	2	0	0	0	1	1	0	20	1	1.1	0.9;
	6	2	7	0	0	0	1	1	0	20	1	1.1	0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
	1	0	0	20	-20	1	100	1	40	0;
	6	0	0	2	-2	1	100	1	3	0;
];

% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
	1	2	0	0.40	0	25	25	25	1	0	1	-360	360;
	2	4	0	0.15	0	14	14	14	0	0	1	-360	360;
	4	5	0	0.08	0	10	10	10	0	0	1	-360	360;
	5	6	0	0.18	0	10	10	10	0	0	1	-360	360;
	2	6	0	0.25	0	10	10	10	0	0	1	-360	360;
	2	3	0	0.14	0	5	5	5	0	0	1	-360	360;
];
