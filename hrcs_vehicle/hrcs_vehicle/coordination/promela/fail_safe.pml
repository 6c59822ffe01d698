/* protocol.assurance: fail_safe. The relay numbers claims as they arrive, like a bakery's queue.
 *
 * No step depends on time, and no car is ever made to move or speak. So any car may stop dead
 * anywhere, for as long as it likes. Tickets only decide when a car claims;
 here it may at any time.
 */

/* RosterEntry.outline. A claim is a phase or `blocking`, and has no number. */
#ifdef WITHOUT_turn_in_the_outline
#define TURN_IN_THE_OUTLINE(x) 0
#else
#define TURN_IN_THE_OUTLINE(x) e[x].turn
#endif
#define OUTLINE(x) (LISTING(x) | (e[x].bid != NONE) << 2 | TURN_IN_THE_OUTLINE(x) << 3)

#include "site.pml"

byte earlier[3];        /* a bit for each rival that it waits for */
bit new_node[3];        /* without inheritance: the relay has yet to hear its restarted node */
bit deadlock;
hidden byte held, round, x, last_turn, n;
hidden short in_use;

/* Only the order of turns matters, so the numbers in use are kept at 1, 2, 3 and so on. */
inline renumber() {
    in_use = 0; last_turn = 0;
    for (k : 0 .. LATE_WORD) { in_use = in_use | 1 << e[k].turn };
    for (n : 1 .. 8) {
        if
        :: (in_use >> n) & 1 ->
            last_turn++;
            if
            :: last_turn < n -> for (k : 0 .. LATE_WORD) { e[k].turn = (e[k].turn == n ->
                last_turn : e[k].turn) }
            :: else
            fi
        :: else
        fi
    };
    skip
}

#ifdef WITHOUT_ready_roster_to_claim
#define IS_READY(base) true
#else
#define IS_READY(base) ready[ROSTER(base)]
#endif

/* Relay._record, _turn and _hand_down. */
inline record(car, from) {
    note_heard(car, from); note_outline(car);
    held = (new_node[car] -> 0 : e[RELAY + car].turn);
    if
    :: from == LATE_WORD -> copy(RELAY + car, LATE_WORD)
    :: else -> announce(car, RELAY + car); new_node[car] = 0
    fi;
    if
    :: e[RELAY + car].bid == NONE -> e[RELAY + car].turn = 0
    :: e[RELAY + car].bid != NONE && held -> e[RELAY + car].turn = held
    :: e[RELAY + car].bid != NONE && !held && IS_READY(RELAY) ->
        renumber(); e[RELAY + car].turn = last_turn + 1
    :: else  /* it keeps the turn that it announces, from an earlier coordinator */
    fi;
    note_edition(car)
}

#define TURN(car, base) e[base + car].turn

#ifdef WITHOUT_echo_of_the_present_claim
#define HAS_ITS_TURN(car, base) (TURN(car, base) != 0)
#else
#define HAS_ITS_TURN(car, base) (TURN(car, base) != 0 && e[base + car].bid == PRESENT)
#endif

/* Claim.comes_after. A claimant that the coordinator has forgotten still counts. */
#ifdef WITHOUT_waiting_for_lower_turns
#define COMES_AFTER(car, other, base) false
#elif defined(WITHOUT_unheard_claimants)
#define COMES_AFTER(car, other, base) HAS_A_LOWER_TURN(car, other, base)
#else
#define COMES_AFTER(car, other, base) \
    (e[base + other].listed -> HAS_A_LOWER_TURN(car, other, base) : (earlier[car] >> other) & 1)
#endif
#define HAS_A_LOWER_TURN(car, other, base) (TURN(other, base) && TURN(other, base) < ME(car).turn)

#define LEADER_HAS_A_TURN(car, base) (!HAS_LEADER(car, base) || TURN(LEADER, base) != 0)

/* Supervisor.off_their_plans. */
#ifdef WITHOUT_withdrawing_behind_a_leader
#define LEADER_COMES_LATER(car, base) false
#else
#define LEADER_COMES_LATER(car, base) (HAS_LEADER(car, base) && \
    (TURN(LEADER, base) == 0 || (ME(car).turn && TURN(LEADER, base) > ME(car).turn)))
#endif

#ifdef WITHOUT_withdrawing_only_before_the_line
#define CAN_STOP(car) (ME(car).at <= JUNCTION)
#else
#define CAN_STOP(car) (ME(car).at <= LINE)
#endif

inline give_up(car) { withdraw(car); earlier[car] = 0 }

inline hear(car, base) {
    see_the_lane(car, base);
    if
    :: ME(car).bid == PRESENT && IS_READY(base) && HAS_ITS_TURN(car, base) ->
        ME(car).turn = TURN(car, base)
    :: else
    fi;
    if
    :: car != CROSSER -> earlier[car] = COMES_AFTER(car, CROSSER, base) << CROSSER
    :: else ->
        earlier[car] =
            COMES_AFTER(car, LEADER, base) << LEADER | COMES_AFTER(car, FOLLOWER, base) << FOLLOWER
    fi;
    if
    :: ME(car).bid == PRESENT && ME(car).at <= LINE && LEADER_COMES_LATER(car, base) -> give_up(car)
    :: else
    fi
}

#define MAY_CLAIM(car, base) \
    (ME(car).bid == NONE && ME(car).at != OUTSIDE && ME(car).at <= LINE && IS_READY(base) && \
     LEADER_HAS_A_TURN(car, base))

#ifdef WITHOUT_echo_of_a_turn
#define MAY_CROSS(car) (ME(car).bid == PRESENT && !earlier[car])
#else
#define MAY_CROSS(car) (ME(car).turn && !earlier[car])
#endif

#define MAY_MOVE(car) (ME(car).at == OUTSIDE -> MAY_ENTER(car) : \
    (ME(car).at == LINE -> MAY_CROSS(car) && BEHIND_ITS_LEADER(car) : \
    (ME(car).at == BACK -> BEHIND_ITS_LEADER(car) : ME(car).at == JUNCTION)))

inline hear_and_choose(car, base) {
    d_step { hear(car, base) };
    if
    :: MAY_CLAIM(car, base) -> printf("car %d claims\n", car); ME(car).bid = PRESENT
    :: true
    fi;
    if
    :: base == LATE_ROSTER || OVERTAKEN(late_for, car) -> d_step { drop_late_roster() }
    :: else
    fi
}

/* A new node knows nothing. Past its line it announces `blocking`, which is a claim. */
inline restart_node(car) {
    printf("the node of car %d restarts\n", car);
    give_up(car);
    ME(car).bid = (ME(car).at == JUNCTION -> PRESENT : NONE);
#ifdef WITHOUT_inheritance
    new_node[car] = 1;
#endif
    if
    :: late_from == car -> drop_late_word()
    :: else
    fi
}

inline as(car) {
    if
    :: use_the_radio(car)
    :: d_step { MAY_MOVE(car) -> advance(car) }
    :: d_step { ME(car).bid == PRESENT && CAN_STOP(car) -> give_up(car) }
#ifndef LOST_MEMORY
    :: d_step { ME(car).at == JUNCTION -> restart_node(car) }
#endif
#ifdef WITHOUT_claims_that_never_lapse
    :: d_step { e[RELAY + car].turn -> e[RELAY + car].bid = NONE; e[RELAY + car].turn = 0 }
#endif
    fi
}

inline claim_if_allowed(car) {
    if
    :: MAY_CLAIM(car, RELAY) && !e[RELAY + car].bid -> ME(car).bid = PRESENT
    :: else
    fi
}

/* From any state: if the radio heals and every car is willing, then one of them can move. */
inline check_progress() {
    printf("the radio heals\n");
    ready[ROSTER(RELAY)] = 1;
    for (round : 1 .. 5) {
        for (x : 0 .. 2) { record(x, OWN) };
        for (x : 0 .. 2) { hear(x, RELAY); claim_if_allowed(x) }
    };
    deadlock = !MAY_MOVE(LEADER) && !MAY_MOVE(FOLLOWER) && !MAY_MOVE(CROSSER) && !ALL_GONE;
    assert(!deadlock)
}

inline tidy_claims() {
    for (k : LATE_ROSTER .. LATE_ROSTER + 2) {
        e[k].bid = (k % 3 == late_for -> e[k].bid : NONE);
        e[k].turn = (late_for == LEADER && k % 3 == FOLLOWER -> 0 : e[k].turn)
    };
    renumber()
}

inline event() {
    if
    :: as(LEADER)
    :: as(FOLLOWER)
    :: as(CROSSER)
    :: lose_a_message_or_restart()
    :: d_step { MAY_BECOME_READY -> become_ready() }
    fi
}

active proctype site() {
    start();
    do
    :: atomic { event(); d_step { tidy(); tidy_claims() } }
    :: d_step { NOTHING_IS_LATE && !forgot -> check_progress() }; break
    od
}
