/* protocol.assurance: flow. A committed car keeps to its plan, whatever it hears.
 *
 * A plan is reduced to the commitments that it was made to come after. Time appears only as the
 * promise behind a time-out: a commitment has ended when its car lapses.
 */

/* RosterEntry.outline. A ticket that is not placed counts as none, so more entries are alike. */
#ifdef WITHOUT_placed_in_the_outline
#define PLACE_IN_THE_OUTLINE(x) (e[x].bid != NONE)
#else
#define PLACE_IN_THE_OUTLINE(x) ((e[x].placed -> e[x].bid : NONE) | e[x].placed << 2)
#endif
#define OUTLINE(x) (LISTING(x) | e[x].committed << 2 | e[x].wavering << 3 | e[x].lapsed << 4 | \
    PLACE_IN_THE_OUTLINE(x) << 5)

#include "site.pml"

bit before_crosser[2];  /* the rank of each present ticket of the lane, against the crosser's */
byte after[3];          /* a bit for each car whose present commitment this one's plan waits for */
bit dead;               /* with -DDEAD_STOP: the committed leader has stopped without a word */
hidden byte was_placed, undecided;

/* Relay._record and _place. A proposal is accepted only if no other has been since its roster. */
inline record(car, from) {
    note_heard(car, from); note_outline(car);
    was_placed = e[RELAY + car].placed && e[RELAY + car].bid == PRESENT;
    if
    :: from == LATE_WORD -> copy(RELAY + car, LATE_WORD)
    :: else -> announce(car, RELAY + car)
    fi;
    if
    :: e[RELAY + car].committed || (was_placed && e[RELAY + car].bid == PRESENT) ->
        e[RELAY + car].placed = 1
    :: else ->
#ifdef WITHOUT_one_proposal_at_a_time
        e[RELAY + car].placed = e[RELAY + car].bid != NONE
#else
        e[RELAY + car].placed = e[RELAY + car].current;
        for (k : 0 .. LATE_WORD) { e[k].current = e[k].current && !e[RELAY + car].placed };
        late_version = late_version && !e[RELAY + car].placed
#endif
    fi;
    e[RELAY + car].current = 0;
    note_edition(car)
}

#define UNDER_WAY(car) (ME(car).committed && !(dead && car == LEADER))

/* Relay._expire. The lease on every earlier echo is over, and so is any commitment made on one. */
inline lapse(car) {
    printf("car %d lapses\n", car);
    note_outline(car);
    e[RELAY + car].lapsed = e[RELAY + car].committed; e[RELAY + car].placed = 0;
    note_edition(car);
    e[LATE_ROSTER + car].overdue = e[LATE_ROSTER + car].placed
}

/* ---- commit_rule.CONDITIONS, by name --------------------------------------------------------- */

#define COMMITTED(other, base) (e[base + other].committed && !e[base + other].lapsed)

#ifdef WITHOUT_roster_is_ready
#define roster_is_ready(car, base) true
#else
#define roster_is_ready(car, base) ready[ROSTER(base)]
#endif

#ifdef WITHOUT_has_a_place
#define has_a_place(car, base) true
#else
#define has_a_place(car, base) (e[base + car].placed && e[base + car].bid == PRESENT)
#endif

#ifdef WITHOUT_holds_the_lease
#define holds_the_lease(car, base) true
#else
#define holds_the_lease(car, base) (!e[base + car].overdue)
#endif

#ifdef WITHOUT_heeding_a_waver
#define FIRM(base) COMMITTED(LEADER, base)
#else
#define FIRM(base) (COMMITTED(LEADER, base) && !e[base + LEADER].wavering)
#endif

#ifdef WITHOUT_leaders_have_committed
#define leaders_have_committed(car, base) true
#else
#define leaders_have_committed(car, base) \
    (HAS_LEADER(car, base) -> FIRM(base) : !MISSES_LEADER(car, base))
#endif

#define SETTLED(other, car, base) \
    (!e[base + other].placed || COMMITTED(other, base) || (e[base + other].yields >> car) & 1)

#ifdef WITHOUT_rivals_have_settled
#define rivals_have_settled(car, base) true
#else
#define rivals_have_settled(car, base) (car == CROSSER -> \
    SETTLED(LEADER, car, base) && SETTLED(FOLLOWER, car, base) : SETTLED(CROSSER, car, base))
#endif

#define MAY_COMMIT(car, base) \
    (ME(car).bid == PRESENT && !ME(car).committed && e[base + car].listed && \
     roster_is_ready(car, base) && has_a_place(car, base) && holds_the_lease(car, base) && \
     leaders_have_committed(car, base) && rivals_have_settled(car, base))

/* ---- A car ----------------------------------------------------------------------------------- */

#define IN_THE_ORDER(other, base) \
    (e[base + other].placed && e[base + other].bid == PRESENT && !e[base + other].committed)

/* Neighbours.yields_to: the uncommitted rivals that rank before it. */
inline yield(car, base) {
    if
    :: ME(car).bid == NONE || ME(car).committed -> ME(car).yields = 0
    :: ME(car).bid != NONE && !ME(car).committed && car == CROSSER ->
        ME(car).yields = (IN_THE_ORDER(LEADER, base) && before_crosser[LEADER]) << LEADER |
            (IN_THE_ORDER(FOLLOWER, base) && before_crosser[FOLLOWER]) << FOLLOWER
    :: else -> ME(car).yields = (IN_THE_ORDER(CROSSER, base) && !before_crosser[car % 2]) << CROSSER
    fi
}

#define PLANS_AFTER(other, car, base) \
    ((other != car && COMMITTED(other, base) && e[base + other].bid == PRESENT) << other)

inline commit(car, base) {
    printf("car %d commits\n", car);
    ME(car).committed = 1; ME(car).current = 0;
#ifdef WITHOUT_planning_after_commitments
    after[car] = (car == FOLLOWER -> PLANS_AFTER(LEADER, car, base) : 0)
#else
    after[car] = PLANS_AFTER(FOLLOWER, car, base) | PLANS_AFTER(CROSSER, car, base) |
        (car != FOLLOWER || HAS_LEADER(car, base) -> PLANS_AFTER(LEADER, car, base) : 0)
#endif
}

inline stop_wavering() {
    for (k : 0 .. LATE_WORD) {
        e[k].knows_wavering = 0; e[k].wavering = e[k].wavering && e[k].bid == FORMER
    };
    skip
}

/* Its plan no longer holds anyone back. */
inline release(car) {
    for (k : 0 .. 2) { after[k] = after[k] & ~(1 << car) };
    after[car] = 0;
    if
    :: car == LEADER -> stop_wavering()
    :: else
    fi
}

#define WAVERS(base) (e[base + LEADER].wavering && e[base + LEADER].bid == PRESENT)

/* Wavering.review. Only the leader has a car behind it. */
#ifdef WITHOUT_waiting_for_followers
#define FOLLOWERS_LET_GO(base) true
#else
#define FOLLOWERS_LET_GO(base) (!e[base + FOLLOWER].listed || \
    (!e[base + FOLLOWER].committed && e[base + FOLLOWER].knows_wavering))
#endif
#define MAY_WITHDRAW(car, base) (ME(car).committed && ME(car).at <= LINE && (car != LEADER || \
    (WAVERS(base) && ready[ROSTER(base)] && FOLLOWERS_LET_GO(base))))

inline hear_and_choose(car, base) {
    d_step {
        see_the_lane(car, base);
        ME(car).knows_wavering = car == FOLLOWER && WAVERS(base)
    };
    if
    :: ME(car).bid == NONE && ME(car).at != OUTSIDE && e[base + car].listed ->
        /* It proposes any rank. That the order of a lane is kept matters only to progress. */
        printf("car %d proposes a place\n", car);
        ME(car).bid = PRESENT; ME(car).current = (base == RELAY || late_version);
        if
        :: car != CROSSER && ME(CROSSER).bid -> before_crosser[car % 2] = 1
        :: car == CROSSER && ME(LEADER).bid -> before_crosser[LEADER] = 1
        :: true
        fi;
        if
        :: car == CROSSER && ME(FOLLOWER).bid -> before_crosser[FOLLOWER] = 1
        :: true
        fi
    :: d_step { MAY_COMMIT(car, base) -> commit(car, base) }
    :: d_step { MAY_WITHDRAW(car, base) -> withdraw(car); release(car) }
    :: true
    fi;
    d_step {
        yield(car, base);
        if
        :: base == LATE_ROSTER || OVERTAKEN(late_for, car) -> drop_late_roster()
        :: else
        fi
    }
}

/* The others' plans go on as if the dead leader's did. */
#define WAITS(car, other, cell) \
    ((after[car] >> other) & 1 && ME(other).at <= cell && !(dead && other == LEADER))
#define ON_TIME(car) (ME(car).at == BACK -> !WAITS(car, LEADER, LINE) : \
    !WAITS(car, LEADER, JUNCTION) && !WAITS(car, FOLLOWER, JUNCTION) && \
        !WAITS(car, CROSSER, JUNCTION))
#define MAY_MOVE(car) (ME(car).committed -> UNDER_WAY(car) && ON_TIME(car) : \
    (ME(car).at == OUTSIDE -> MAY_ENTER(car) : ME(car).at == BACK && BEHIND_ITS_LEADER(car)))

inline tidy_tickets() {
    undecided = 0;
    for (k : 0 .. 2) { undecided = undecided | (ME(k).bid && !ME(k).committed) << k };
    for (k : 0 .. LATE_WORD) {
        e[k].yields = e[k].yields & undecided & (k / 3 == 2 -> 1 << late_for : 7);
        e[k].knows_wavering = e[k].knows_wavering && IS_READ_BY(k, LEADER);
        e[k].wavering = e[k].wavering && (IS_READ_BY(k, LEADER) || IS_READ_BY(k, FOLLOWER));
        e[k].overdue = e[k].overdue && k == LATE_ROSTER + late_for && e[k].bid == PRESENT;
        /* A ticket that was not placed and never can be is as good as none. */
        e[k].bid =
            (k >= RELAY && !e[k].placed && !e[k].current && !e[k].committed &&
                k < LATE_WORD -> NONE : e[k].bid);
        e[k].yields = (k >= RELAY && k < LATE_WORD && !e[k].placed -> 0 : e[k].yields)
    };
    /* Within a lane, only commitments are read. */
    for (k : LATE_ROSTER .. LATE_ROSTER + 2) {
        if
        :: late_for == LEADER && k % 3 == FOLLOWER -> e[k].bid = NONE; e[k].placed = 0;
            e[k].lapsed = 0
        :: late_for == FOLLOWER && k % 3 == LEADER -> e[k].placed = 0;
            e[k].bid = (e[k].committed -> e[k].bid : NONE)
        :: else
        fi
    };
    for (k : 0 .. 1) { before_crosser[k] =
        before_crosser[k] && (undecided >> k) & (undecided >> CROSSER) & 1 };
    follower_may_reach =
        (ME(FOLLOWER).committed || ME(FOLLOWER).at >= LINE -> OUTSIDE : follower_may_reach)
}

inline as(car) {
    if
    :: use_the_radio(car)
    :: d_step {
        MAY_MOVE(car) -> advance(car);
        if
        :: ME(car).at == GONE -> release(car)
        :: ME(car).at == JUNCTION && car == LEADER -> stop_wavering()
        :: else
        fi }
    :: d_step { ME(car).bid == PRESENT && !ME(car).committed -> withdraw(car); release(car) }
    :: d_step { PRESENT_IN(RELAY + car) && e[RELAY + car].placed && !UNDER_WAY(car) -> lapse(car) }
    fi
}

inline event() {
    if
    :: as(LEADER)
    :: as(FOLLOWER)
    :: as(CROSSER)
    :: lose_a_message_or_restart()
    :: d_step {
        MAY_BECOME_READY && !UNDER_WAY(LEADER) && !UNDER_WAY(FOLLOWER) && !UNDER_WAY(CROSSER) ->
        become_ready() }
    :: d_step { ME(LEADER).committed && ME(LEADER).at == LINE -> ME(LEADER).wavering = 1 }
    :: d_step { ME(LEADER).wavering -> stop_wavering() }
#ifdef DEAD_STOP
    :: ME(LEADER).committed -> dead = 1
#endif
    fi
}

active proctype site() {
    start();
    do
    :: atomic { event(); d_step { tidy(); tidy_tickets() } }
    od
}
