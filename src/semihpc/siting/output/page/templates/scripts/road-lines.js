// The roads as lines, and their kinds.

const [MOTORWAY, MAIN, SECONDARY, MINOR, JOIN] = [0, 1, 2, 3, 4];
const CLOSED_SIDED = 8; // added to the kind of a tunnel, bridge, motorroad or ferry
const edges = data.roads ? paths(data.roads) : [];
