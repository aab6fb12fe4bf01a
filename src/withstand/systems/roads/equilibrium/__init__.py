"""Static traffic assignment: Wardrop's (1952) user equilibrium, solved from the last solution.

At user equilibrium no traveller can save time by changing route alone. The flows that satisfy this
minimise Beckmann's objective, the sum over the links of the integral of time over flow (Beckmann,
McGuire and Winsten 1956).

**Link times** follow the BPR function (Bureau of Public Roads 1964),
`hours * (1 + alpha * (flow / capacity)**beta)`, held as `free + coefficient * flow**power`.

**The method** is traffic assignment by paired alternative segments (TAPAS, Bar-Gera 2010), with
pairs found as in iTAPAS (Xie and Xie 2016), and without the step that makes route flows
proportional. Flows are stored by origin, and routes never are. A *pair* is two segments from one
node to another, and serves every origin that uses either. Each round of `solve.solve`:

1. updates each origin's shortest-path tree, and measures the gap (`routes.update_tree`);
2. traces flow that is off the tree back to where it left it, which gives a new pair (`pairs`);
3. sweeps the pairs, shifting flow from the slower segment to the faster (`shifts.balance`). Every
   sixth sweep ends with a Newton step on all pairs together (`shifts.newton_step`).

**The relative gap** is the time that all travellers could save, each by taking the best choice at
the present times, over the time that all of them spend. It is zero at equilibrium.

**Giving up is one more route.** It takes a fixed time: the trip's intact time plus `give_up_after`.
This is the excess-demand form of elastic demand (Gartner 1980; Sheffi 1985, chapter 6). It is
balanced against a real route like any other pair. A trip with no route at all is *stranded*.

**Contraction.** An *arc* is one direction of a link. `graph.reduce_graph` drops the arcs that no
trip can use, and joins each chain of arcs with no choice of route into a *stretch*. Its arcs carry
one flow and share one power, so their `free` and `coefficient` add up, and nothing is approximated.

**Warm starts.** A stress test solves thousands of states that differ in a few links. Flows, trees
and pairs are kept from one to the next. `solve.set_stretch` changes a stretch's time, and if it
closes, strands only the trips that crossed it. Each simulation starts from the intact equilibrium,
so its result does not depend on which simulations its worker ran before.

**Less work in each state.** In a large network, a tree is kept only within the origin's *corridor*,
which provably holds all its shortest routes (`corridors`). That changes no result. An *estimate*
(`../estimate.py`) also leaves alone the origins that a change hardly reaches.

**The arrays** are in `state`. A *column* is a stretch, a destination's arrivals, or a destination's
trips given up, in that order. Times are in hours, and flows in vehicles an hour.

    Loads.flow, .time, .slope   [column]               all origins' flow, its time, d time / d flow
    Origins.flow                [origin, column]       the solution
    Origins.parent, .order      [origin, node]         the shortest-path tree
    Origins.shortest, .limit    [origin, destination]  the times of the best route, and of giving up
    Origins.stranded            [origin, destination]  trips that are on no route
    Corridors.size              [origin]               how many nodes of `order` are searched
    SegmentPairs.column         [entry]                every pair's two segments, end to end

For example, 1,000 trips have a bridge that takes `0.1 + 0.0002 * flow` hours and a detour of 0.25.
All start on the bridge, at 0.3 hours: the gap is 0.05 / 0.3. The bridge is then off the tree, so it
is paired with the detour. A shift of 0.05 / 0.0002 = 250 trips leaves both at 0.25, and no gap.

To step through the kernels in a debugger, set `NUMBA_DISABLE_JIT=1` and use a small study.
"""
