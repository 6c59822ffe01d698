"""A T-junction, as each format of map would hold it. Its stem comes from the south."""

import math

import numpy as np

ARMS = {"west": 180.0, "east": 0.0, "south": -90.0}


def _lane(arm, side, inwards):
    """A centre line, 1.75 m to the left (side 1) or right (-1) of a 70 m arm's axis."""
    out = np.exp(1j * math.radians(ARMS[arm]))
    ends = (80, 10) if inwards else (10, 80)
    return np.array([out * (far + 1.75j * side * (-1 if inwards else 1)) for far in ends])


def lanelet2(left_hand=False, local=True, at=(3000.0, 7000.0)):
    """With `local`, as Autoware's own maps: local_x and local_y, and no latitudes at all."""
    side, nodes, parts = 1 if left_hand else -1, {}, []

    def node(z):
        return nodes.setdefault((round(z.real, 3), round(z.imag, 3)), len(nodes) + 1)

    def add(line, headings, tags=""):
        number = 1000 + 10 * len(parts)
        ways = (
            f'<way id="{number + k}">'
            + "".join(f'<nd ref="{node(z)}"/>' for z in line + 1.75j * sign * headings)
            + '<tag k="type" v="line_thin"/></way>'
            for k, sign in ((1, 1), (2, -1))
        )
        parts.append(
            f'{"".join(ways)}<relation id="{number}">'
            f'<member type="way" role="left" ref="{number + 1}"/>'
            f'<member type="way" role="right" ref="{number + 2}"/>'
            '<tag k="type" v="lanelet"/><tag k="subtype" v="road"/><tag k="one_way" v="yes"/>'
            f'<tag k="speed_limit" v="36"/>{tags}</relation>'
        )

    def heading(line):
        return (line[1] - line[0]) / abs(line[1] - line[0])

    ins, outs = ({arm: _lane(arm, side, way) for arm in ARMS} for way in (True, False))
    for line in (*ins.values(), *outs.values()):
        add(line, heading(line))
    t = np.linspace(0, 1, 13)
    for a, b in ((ins[one], outs[other]) for one in ARMS for other in ARMS if one != other):
        reach = 0.39 * abs(b[0] - a[1])
        p = [a[1], a[1] + reach * heading(a), b[0] - reach * heading(b), b[0]]
        curve = sum(math.comb(3, k) * (1 - t) ** (3 - k) * t**k * p[k] for k in range(4))
        along = sum(
            math.comb(2, k) * (1 - t) ** (2 - k) * t**k * (p[k + 1] - p[k]) for k in range(3)
        )
        add(curve, along / abs(along))
    points = (
        f'<node id="{n}" lat="" lon=""><tag k="local_x" v="{x + at[0]}"/>'
        f'<tag k="local_y" v="{y + at[1]}"/><tag k="ele" v="{0.03 * y:.3f}"/></node>'
        if local
        else f'<node id="{n}" lat="{49 + y / 111210:.10f}" lon="{9 + x / 73172:.10f}"/>'
        for (x, y), n in nodes.items()
    )
    return f"<osm>{''.join(points)}{''.join(parts)}</osm>"


def opendrive(rule="RHT"):
    """Roads 1 to 3 run towards the junction at (500, 300). Connecting roads carry both ways."""

    def road(number, x, y, degrees, length, shape, link, junction=-1, linked=False):
        def lane(k):
            links = f'<link><predecessor id="{k}"/><successor id="{-k}"/></link>' * linked
            return (
                f'<lane id="{k}" type="driving">{links}<width sOffset="0" a="3.5" b="0" c="0" '
                'd="0"/><speed sOffset="0" max="9" unit="m/s"/></lane>'
            )

        return (
            f'<road id="{number}" junction="{junction}" length="{length}" rule="{rule}">'
            f'<link>{link}</link><planView><geometry s="0" x="{500 + x}" y="{300 + y}" '
            f'hdg="{math.radians(degrees)}" length="{length}">{shape}</geometry></planView>'
            f'<lanes><laneSection s="0"><left>{lane(1)}</left><center><lane id="0" type="none"/>'
            f"</center><right>{lane(-1)}</right></laneSection></lanes></road>"
        )

    to_junction = '<successor elementType="junction" elementId="9"/>'
    starts = {1: (-80, 0, 0), 2: (80, 0, 180), 3: (0, -80, 90)}
    roads = [road(n, *start, 70, "<line/>", to_junction) for n, start in starts.items()]
    links, quarter = [], 5 * math.pi
    for number, (a, b, length, shape) in enumerate(
        [
            (1, 2, 20, "<line/>"),
            (1, 3, quarter, '<spiral curvStart="-0.1" curvEnd="-0.1"/>'),
            (2, 3, quarter, '<arc curvature="0.1"/>'),
        ],
        10,
    ):
        ends = "".join(
            f'<{tag} elementType="road" elementId="{n}" contactPoint="end"/>'
            for tag, n in (("predecessor", a), ("successor", b))
        )
        x, y, degrees = starts[a]
        roads.append(road(number, x / 8, y / 8, degrees, length, shape, ends, 9, True))
        lane = 1 if rule == "LHT" else -1
        links += [
            f'<connection id="{number}{n}" incomingRoad="{n}" connectingRoad="{number}" '
            f'contactPoint="{point}"><laneLink from="{lane}" to="{to}"/></connection>'
            for n, point, to in ((a, "start", lane), (b, "end", -lane))
        ]
    junction = f'<junction id="9">{"".join(links)}</junction>'
    return f'<OpenDRIVE><header revMajor="1" revMinor="6"/>{"".join(roads)}{junction}</OpenDRIVE>'


def openstreetmap():
    """Node 1 is at 49 N, 9 E, on the central meridian of UTM zone 32."""
    places = {1: (49, 9), 2: (49, 8.998), 3: (49, 9.002), 4: (48.9987, 9)}
    nodes = (f'<node id="{n}" lat="{lat}" lon="{lon}"/>' for n, (lat, lon) in places.items())
    ways = (
        f'<way id="{10 * n}"><nd ref="{n}"/><nd ref="1"/><tag k="highway" v="residential"/>'
        '<tag k="maxspeed" v="30"/></way>'
        for n in (2, 3, 4)
    )
    return f'<osm version="0.6">{"".join(nodes)}{"".join(ways)}</osm>'
