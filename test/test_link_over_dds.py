"""The link between the real nodes: domains, keys, releases, and a radio that blocks."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from hrcs_analysis.bags import Recording
from hrcs_analysis.replay import replay
from hrcs_core.errors import InputError
from hrcs_core.records import RosterUpdate
from hrcs_core.ros.arguments import Arguments
from hrcs_sim.cli import main

SCENES = Path(__file__).with_name("link_scenes.py")
BENCH_FOLDER = Path(__file__).parents[1] / "hrcs_vehicle" / "test"
SMALL_NETWORK = "ip link set lo up && ip route add 224.0.0.0/4 dev lo && tc qdisc show"


def play(ros, *words, inside=()):
    paths = [str(BENCH_FOLDER), ros.environment.get("PYTHONPATH", "")]
    ros.environment["PYTHONPATH"] = os.pathsep.join(paths)
    bench = ros.start(*inside, sys.executable, SCENES, *words)
    assert bench.wait() == 0, bench.output
    assert "the scene ended well" in bench.output and "Traceback" not in bench.output, bench.output
    return bench.output


def test_two_cars_with_the_same_topics_cross_under_a_key_that_is_kept_nowhere(ros, tmp_path):
    output = play(ros, "two_cars_on_domains_of_their_own")
    assert output.count("sealed with the site key") == 5
    key = (tmp_path / "site.key").read_bytes().strip()
    for file in tmp_path.rglob("*"):
        assert not file.is_file() or file.name == "site.key" or key not in file.read_bytes()
    with Recording(tmp_path / "red") as bag:
        parts = [part for _, update in bag.records([RosterUpdate]) for part in update.registrations]
    assert {part.registration.vehicle_id for part in parts} == {"red", "blue"}
    assert main(["replay", str(tmp_path / "red")]) == 0
    assert replay(tmp_path / "blue").cars[0].first_gap_tick is None


def test_ends_whose_keys_differ_say_so_and_nothing_forged_or_replayed_is_obeyed(ros):
    assert play(ros, "keys").count("with no site key: any node there can speak") == 1


def test_no_id_and_no_flood_of_ids_makes_a_topic(ros):
    play(ros, "any_id")


@pytest.mark.parametrize("scene", ["an_old_car", "an_old_coordinator"])
def test_release_0_1_0_is_refused_by_name(ros, scene):
    play(ros, scene)


@pytest.mark.parametrize("sockets", ["default", "blocking"])
def test_commands_go_on_while_the_radio_takes_nothing(ros, sockets):
    ros.environment["PATH"] += f"{os.pathsep}/usr/sbin{os.pathsep}/sbin"
    inside = [
        "unshare",
        "--net",
        "--map-root-user",
        "sh",
        "-c",
        f'{SMALL_NETWORK} && exec "$@"',
        "-",
    ]
    try:
        subprocess.run([*inside, "true"], env=ros.environment, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        pytest.skip(f"needs iproute2, and the right to make a network namespace: {error}")
    if ros.environment.get("ROS_DISTRO") == "humble":
        pytest.skip("Humble's Fast DDS takes no options for its sockets")
    ros.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"  # or Fast DDS ignores those options
    play(ros, "a_radio_that_takes_nothing", sockets, inside=inside)


def test_a_missing_key_is_one_line_and_status_2(ros):
    code = "import hrcs_coordinator.executables as e; raise SystemExit(e.coordinator_node())"
    child = ros.python("-c", code, "--key-file=no.key")
    assert child.wait() == 2
    [line] = child.output.splitlines()
    assert "no.key: the site key cannot be read" in line


@pytest.mark.parametrize("domain", ["233", "-1", "4.2", "²"])
def test_a_site_domain_is_a_number_that_dds_has(domain):
    parser = Arguments("node", "", "")
    parser.add_radio_options()
    with pytest.raises(InputError, match=r"--site-domain: .* 0 to 232"):
        parser.read([f"--site-domain={domain}"])
