"""What one node-opcua client is delivered on loopback: by a real `hypotwin run`, and by two bare servers.

Each is asked to change the same number of variables 100 times a second. They take turns.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from math import ceil, inf
from pathlib import Path

from tests.benchmarks.figures import Figure, over_runs
from tests.running import Running, free_port, wait_for

NODE = Path(__file__).parents[1] / "twin/opcua/node"
# With its default young heap, Node's garbage collection doubles node-opcua's p99 or more.
TUNED_NODE = "node", "--min-semi-space-size=64", "--max-semi-space-size=64"
ROUNDS = 100
LADDER = (32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536)  # variables
HELD_SHARE, HELD_DELAY = 0.95, 100  # of the changes offered; ms at p99, so that no backlog is growing
# With so long a stroke a slide hardly rests, so these values change with nearly every update.
PRESS = """
name = "{name}"
[mechanism]
type = "spherical-hypocycloid"
fixed_teeth = 96
satellite_teeth = 24
fixed_radius = "400 mm"
stroke = "193.6 mm"
satellites = 4
points_per_satellite = {points}
"""
SLIDES, SENSORS = (
    (8, 16, 32, 64),
    4,
)  # many slides, or the simulator would be the limit long before the server
OF_A_SLIDE, OF_A_SENSOR = ("Position", "Velocity", "Acceleration"), ("MeasuredPosition", "Deviation")
SCENARIO = 'speed = "15 rpm"'  # 60 strokes a minute of each slide
OURS, NODE_OPCUA, ASYNCUA = "hypotwin run", "node-opcua", "asyncua loop"


@contextmanager
def program(*command):
    """Gives a function that sends it a line of JSON, and waits for its answer."""
    with subprocess.Popen(
        map(str, command), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:

        def ask(question):
            print(json.dumps(question), file=child.stdin, flush=True)
            answer = next((line for line in child.stdout if line.startswith("ANSWER ")), None)
            assert answer, f"{command} has ended"
            return json.loads(answer.removeprefix("ANSWER "))

        try:
            yield ask
        finally:
            child.kill()


def bare(programs, *command):
    """A server that is started once, and changes nothing between its turns."""
    port = free_port()
    change = programs.enter_context(program(*command, port, LADDER[-1], ROUNDS))
    change(0)

    @contextmanager
    def serving(variables):
        change(variables)
        yield f"opc.tcp://127.0.0.1:{port}", [f"ns=1;s=v{n}" for n in range(variables)]
        change(0)

    return serving


def changing(slides):
    """A press's variables."""
    names = [f"Slide{n}.{name}" for n in range(1, SENSORS + 1) for name in OF_A_SENSOR]
    return names + [f"Slide{n}.{name}" for n in range(1, slides + 1) for name in OF_A_SLIDE]


@contextmanager
def twin(variables):
    """The smallest simulated press with that many variables, or several. The site sets only the rate."""
    slides = next((count for count in SLIDES if len(changing(count)) >= variables), SLIDES[-1])
    names = [f"press{n}" for n in range(ceil(variables / len(changing(slides))))]
    nodes = [f"{names[0]}.Heartbeat", *(f"{name}.{each}" for name in names for each in changing(slides))]
    sensors = "".join(f"[[sensor]]\nslide = {n}\n" for n in range(1, SENSORS + 1))
    with tempfile.TemporaryDirectory() as folder:
        (site := Path(folder, "site.toml")).write_text(f'publish_rate = "{ROUNDS} Hz"')
        (scenario := Path(folder, "scenario.toml")).write_text(SCENARIO)
        files = [Path(folder, f"{name}.toml") for name in names]
        for file in files:
            file.write_text(PRESS.format(name=file.stem, points=slides // 4) + sensors)
        with Running(Path(folder), *files, "--simulate", "--site", site, "--scenario", scenario) as running:
            wait_for(lambda: running.metric("hypotwin_shaft_angle_known") == len(names))
            yield running.opcua, [f"ns=2;s={node}" for node in nodes[:variables]]


def delivered(listen, serving, variables, interval, seconds, settle=1):
    with serving(variables) as (url, nodes):
        times = {"interval": interval, "settle": settle, "seconds": seconds}
        return listen({"url": url, "nodes": nodes, **times})


def holds(result, variables):
    return result["rate"] >= HELD_SHARE * variables * ROUNDS and result["handed_over"][1] <= HELD_DELAY


def highest(works, rung):
    """The rung that is held while the next is not, sought from this one. -1 if none is held."""
    if works(rung):
        while rung + 1 < len(LADDER) and works(rung + 1):
            rung += 1
        return rung
    return next((lower for lower in reversed(range(rung)) if works(lower)), -1)


def delays(listen, servers):
    """Over 1,500 rounds, so that the p99 rests on 15. The twin has just started, so each is let settle."""
    results = {name: delivered(listen, serving, LADDER[0], 1, 15, 3) for name, serving in servers.items()}
    for name, result in results.items():
        yield Figure(f"Of 3,200 changes a second, delivered: {name}", ",.0f"), result["rate"]
        for label, delay in zip(("median", "p99"), result["handed_over"], strict=True):
            yield Figure(f"  hand-over to notification, {label}, ms: {name}", ".2f"), delay
    yield Figure("Our share of the changes offered", ".2f", HELD_SHARE), results[OURS]["rate"] / 3200
    p99 = {name: result["handed_over"][1] for name, result in results.items()}
    yield Figure("Our p99 over node-opcua's", ".2f", at_most=1), p99[OURS] / p99[NODE_OPCUA]
    yield Figure("Our p99 over the asyncua loop's", ".2f", at_most=0.5), p99[OURS] / p99[ASYNCUA]
    for label, delay in zip(("median", "p99"), results[OURS]["source"], strict=True):
        yield Figure(f"Sample to notification, {label}, ms: {OURS}"), delay


def rates(listen, servers, rungs):
    """`rungs` says where each server's search begins, and is left where it ended."""
    held = {}
    for name, serving in servers.items():
        rung = highest(
            lambda rung, serving=serving: holds(
                delivered(listen, serving, LADDER[rung], 10, 2), LADDER[rung]
            ),
            rungs[name],
        )
        rungs[name], held[name] = max(rung, 0), LADDER[rung] * ROUNDS if rung >= 0 else 0
        yield Figure(f"Highest rung held, changes a second: {name}", ",.0f"), held[name]
    for name, target in ((NODE_OPCUA, 1), (ASYNCUA, 3)):
        yield (
            Figure(f"Our rung over that of: {name}", ".2f", target),
            held[OURS] / held[name] if held[name] else inf,
        )


@contextmanager
def contestants():
    """The client and the servers, warmed up, since Node compiles its code as it runs."""
    with ExitStack() as programs:
        listen = programs.enter_context(program(*TUNED_NODE, NODE / "listen.js"))
        servers = {
            OURS: twin,
            NODE_OPCUA: bare(programs, *TUNED_NODE, NODE / "serve.js"),
            ASYNCUA: bare(programs, sys.executable, "-m", "tests.benchmarks.servers"),
        }
        delivered(listen, servers[NODE_OPCUA], 128, 1, 4)
        yield listen, servers


def run(runs):
    with contestants() as (listen, servers):
        rungs = dict.fromkeys(servers, LADDER.index(192))
        return over_runs(lambda _: [*delays(listen, servers), *rates(listen, servers, rungs)], runs)
