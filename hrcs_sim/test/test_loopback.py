"""A simulation's DDS domain is its own, and stays on this machine."""

from contextlib import ExitStack, closing

import pytest

from hrcs_sim.ros.loopback import PrivateDomain


def test_domains_held_at_once_differ_from_each_other_and_from_the_users(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "42")
    with ExitStack() as stack:
        ids = [stack.enter_context(closing(PrivateDomain())).domain_id for _ in range(40)]
    assert len(set(ids)) == 40
    assert not {0, 42} & set(ids)


def test_the_environment_loses_every_way_off_the_machine():
    field = {
        "HOME": "/home/car",
        "ROS_DOMAIN_ID": "0",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "car_1",
        "ROS_DISCOVERY_SERVER": "roadside:11811",
        "CYCLONEDDS_URI": "site.xml",
    }
    with closing(PrivateDomain()) as domain:
        assert domain.environment(field) == {
            "HOME": "/home/car",
            "ROS_DOMAIN_ID": str(domain.domain_id),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        }
        assert domain.environment({"ROS_DISTRO": "humble"})["ROS_LOCALHOST_ONLY"] == "1"


def test_a_chosen_domain_is_given_to_one_simulation_at_a_time():
    with closing(PrivateDomain()) as first, pytest.raises(OSError, match="another simulation"):
        PrivateDomain(first.domain_id)
    with closing(PrivateDomain(first.domain_id)) as second:
        assert second.environment({})["ROS_DOMAIN_ID"] == str(first.domain_id)
    with pytest.raises(OSError, match="from 0 to 232"):
        PrivateDomain(233)
