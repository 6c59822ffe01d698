/* What both levels of assurance share: the road, the radio, the relay, admission and lane order.
 *
 * flow.pml and fail_safe.pml include this file. docs/verification.md says what is abstracted, and
 * how to run the check. Messages are always lost at will. These switches add more:
 *
 *   -DLATE_ROSTERS, -DLATE_ANNOUNCEMENTS   delay, repeats and reordering, in each direction
 *   -DOLD_ENTRIES                          a car's copy has entries older than its roster
 *   -DRELEASES                             the operator releases a silent car outside the zone
 *   -DRESTARTS                             the coordinator restarts from its stored roster
 *   -DLOST_MEMORY                          it restarts with none; use this switch alone
 *   -DWITHOUT_name                         removes one safeguard, which must give a violation
 *   -DNOBODY_FINISHES                      asserts that, to show that the cars do get through
 *
 * Each step of the one process is one event, so every order of events is explored.
 */

#define LEADER   0  /* these two share a lane */
#define FOLLOWER 1
#define CROSSER  2  /* its route conflicts with both */
#define NOBODY   3

/* A cell holds one car of a lane, and JUNCTION one car in all. Only the follower stops in BACK. */
#define OUTSIDE  0
#define BACK     1
#define LINE     2  /* it can still stop before its hold line */
#define JUNCTION 3
#define GONE     4

/* Tickets and claims need no numbers: a message is of the car's present one, or of a former one. */
#define NONE    0
#define PRESENT 1
#define FORMER  2

typedef Entry {
    /* records.Announcement */
    unsigned at : 3;
    unsigned bid : 2;       /* the ticket in flow, the claim in fail_safe */
    bit committed;
    bit knows_leader;       /* roster_heard_s: it has taken in a roster that lists the leader */
    bit current;            /* flow: its proposal is based on the order's present version */
    unsigned yields : 3;    /* flow: a bit for each car to whose present ticket it yields */
    bit wavering;           /* flow */
    bit knows_wavering;     /* flow, roster_heard_s: it has seen its leader waver */
    /* records.RosterEntry */
    bit listed;             /* with at == GONE, it is among the departed */
    bit placed;
    bit lapsed;
    bit overdue;            /* surely older than the lease */
    unsigned turn : 4
}

/* Every copy of every car's state. A roster is three entries in a row. */
#define OWN         0
#define RELAY       3
#define LATE_ROSTER 6
#ifdef OLD_ENTRIES
#define OLD         9       /* for each entry of the relay's, an earlier state of its edition */
#define LATE_WORD   12
#else
#define LATE_WORD   9
#endif
Entry e[LATE_WORD + 1];
#define ME(car) e[OWN + car]

bit ready[3];               /* by ROSTER(base) */
bit follower_first[3];      /* the follower registered before its leader */
#define ROSTER(base) ((base) / 3)

byte late_for = NOBODY;     /* the car to which the late roster is on its way */
byte late_from = NOBODY;    /* the car that sent the late announcement */
bit late_version;           /* flow: the late roster has the order's present version */
byte late_released;         /* a bit for each car that was released after the late roster left */
bit forgot;                 /* the coordinator has lost its memory, and is not ready yet */
bit registered[3];          /* Admission.registered */
bit admitted[3];            /* Admission.wait is None */
byte follower_may_reach;    /* the last cell that is surely behind where its leader would rest */

hidden byte k;
hidden short outline;

inline copy(to, from) {
    e[to].at = e[from].at; e[to].bid = e[from].bid; e[to].committed = e[from].committed;
    e[to].knows_leader = e[from].knows_leader; e[to].current = e[from].current;
    e[to].yields = e[from].yields; e[to].wavering = e[from].wavering;
    e[to].knows_wavering = e[from].knows_wavering; e[to].listed = e[from].listed;
    e[to].placed = e[from].placed; e[to].lapsed = e[from].lapsed;
    e[to].overdue = e[from].overdue; e[to].turn = e[from].turn
}

inline erase(x) {
    e[x].at = 0; e[x].bid = 0; e[x].committed = 0; e[x].knows_leader = 0; e[x].current = 0;
    e[x].yields = 0; e[x].wavering = 0; e[x].knows_wavering = 0; e[x].listed = 0;
    e[x].placed = 0; e[x].lapsed = 0; e[x].overdue = 0; e[x].turn = 0
}

#define IS_COPY_OF(x, car) (((x) < LATE_WORD -> (x) % 3 : late_from) == (car))
#define PRESENT_IN(x) (e[x].listed && e[x].at != GONE)

/* The car gives up its ticket or claim. Whatever was said of it is now about a former one. */
inline withdraw(car) {
    printf("car %d holds no ticket or claim any more\n", car);
    for (k : 0 .. LATE_WORD) {
        e[k].yields = e[k].yields & ~(1 << car);
        if
        :: IS_COPY_OF(k, car) && e[k].bid == PRESENT -> e[k].bid = FORMER
        :: else
        fi
    };
    ME(car).bid = NONE; ME(car).committed = 0; ME(car).current = 0; ME(car).yields = 0;
    ME(car).wavering = 0; ME(car).turn = 0
}

/* ---- The radio ------------------------------------------------------------------------------
 * A message is lost by never being delivered. One message at a time is late, by any amount, and
 * others may overtake it. Receivers drop a repeat, and whatever a newer message has overtaken.
 */

#define NOTHING_IS_LATE (late_for == NOBODY && late_from == NOBODY)

inline drop_late_roster() {
    for (k : LATE_ROSTER .. LATE_ROSTER + 2) { erase(k) };
    ready[ROSTER(LATE_ROSTER)] = 0; follower_first[ROSTER(LATE_ROSTER)] = 0;
    late_for = NOBODY; late_version = 0; late_released = 0
}

inline drop_late_word() { erase(LATE_WORD); late_from = NOBODY }

inline announce(car, to) { copy(to, OWN + car); e[to].listed = 1 }

inline delay_word(car) {
    printf("an announcement of car %d is delayed\n", car);
    announce(car, LATE_WORD); late_from = car
}

inline delay_roster(car) {
    printf("a roster for car %d sets out\n", car);
    for (k : 0 .. 2) { copy(LATE_ROSTER + k, RELAY + k) };
    ready[ROSTER(LATE_ROSTER)] = ready[ROSTER(RELAY)];
    follower_first[ROSTER(LATE_ROSTER)] = follower_first[ROSTER(RELAY)];
    late_for = car; late_version = 1
}

#ifdef WITHOUT_only_newer_messages
#define OVERTAKEN(late, car) false
#else
#define OVERTAKEN(late, car) (late == car)
#endif

/* ---- The link -------------------------------------------------------------------------------
 * transfer.pml shows that a whole copy has the header of one roster, and for each of its entries an
 * announcement of the same edition. Here a car may hear any such copy, whichever cars it watches.
 * Each level defines OUTLINE, before it includes this file.
 */

#ifdef OLD_ENTRIES
#define LISTING(x) (e[x].listed + (e[x].at == GONE))

inline replace_old_entry(car) { copy(OLD + car, RELAY + car) }

/* The relay changes an entry between these two. */
inline note_outline(car) { outline = OUTLINE(RELAY + car) }

inline note_edition(car) {
    if
#ifndef WITHOUT_whole_copies
    :: outline != OUTLINE(RELAY + car) -> replace_old_entry(car)
#endif
    :: else
    fi
}
#else
#define replace_old_entry(car) skip
#define note_outline(car) skip
#define note_edition(car) skip
#endif

#define CONTENT(x) \
    (e[x].at | e[x].bid << 3 | e[x].knows_leader << 5 | e[x].knows_wavering << 6 | \
     e[x].yields << 7 | e[x].committed << 10 | e[x].wavering << 11 | e[x].listed << 12 | \
     e[x].placed << 13 | e[x].lapsed << 14 | e[x].turn << 15)
#define IS_OLD(other) (CONTENT(OLD + other) != CONTENT(RELAY + other))

inline perhaps_old(other) {
    if
    :: d_step { IS_OLD(other) ->
        printf("its entry of car %d is old\n", other); copy(LATE_ROSTER + other, OLD + other) }
    :: true
    fi
}

inline make_a_copy(car) {
    d_step { delay_roster(car) };
#ifdef OLD_ENTRIES
    perhaps_old(LEADER); perhaps_old(FOLLOWER); perhaps_old(CROSSER)
#endif
}

/* ---- The relay: relay.py ------------------------------------------------------------------ */

inline note_heard(car, from) {
    printf("the relay hears car %d (late: %d)\n", car, from == LATE_WORD);
    if
    :: car == LEADER && !e[RELAY + LEADER].listed ->
        follower_first[ROSTER(RELAY)] = e[RELAY + FOLLOWER].listed
    :: else
    fi
}

/* Each roster that says anything new is stored before it is sent, so no car has heard more. */
inline restart_with_memory() {
    printf("the coordinator restarts\n");
    ready[ROSTER(RELAY)] = 0; late_version = 0;
    for (k : 0 .. LATE_WORD) { e[k].current = 0 };
    skip
}

inline restart_without_memory() {
    restart_with_memory();
    printf("and has lost its memory\n");
    for (k : 0 .. 2) { erase(RELAY + k); replace_old_entry(k) };
    follower_first[ROSTER(RELAY)] = 0; forgot = 1
}

/* A coordinator that has lost its memory cannot know of a silent car. So the model assumes that it
 * is in touch with each registered car at some time in its wait. With the memory, none need be.
 */
#ifdef WITHOUT_memory
#define HEARD(car) true
#else
#define HEARD(car) (!forgot || !registered[car] || (e[RELAY + car].listed && !admitted[car]))
#endif

#define MAY_BECOME_READY \
    (!ready[ROSTER(RELAY)] && HEARD(LEADER) && HEARD(FOLLOWER) && HEARD(CROSSER))

/* The wait is longer than the lease. */
inline become_ready() {
    printf("the roster is ready\n");
    ready[ROSTER(RELAY)] = 1; forgot = 0;
    for (k : LATE_ROSTER .. LATE_ROSTER + 2) { e[k].overdue = e[k].placed };
    skip
}

/* Relay.release, of a car of the lane that comes back after all. It has been silent for longer than
 * the lease, so its admission is over, and what others have heard is about a former listing.
 */
inline release_outside(car) {
    printf("the operator releases car %d\n", car);
    erase(RELAY + car); replace_old_entry(car); follower_first[ROSTER(RELAY)] = 0;
    for (k : 0 .. LATE_WORD) { e[k].knows_leader = e[k].knows_leader && car != LEADER };
#ifndef WITHOUT_registering_afresh
    registered[car] = 0;
#endif
#ifndef WITHOUT_admission_that_expires
    admitted[car] = 0;
#endif
    late_released = late_released | (late_for != NOBODY) << car
}

#define STILL_LISTED(car, base) \
    (e[base + car].listed && !(base == LATE_ROSTER && (late_released >> car) & 1))

/* ---- A car: admission.py, lane_order.py --------------------------------------------------- */

#if defined(WITHOUT_lane_order_by_time)
/* Release 0.1.0 compared the other's old position with its own present one. */
#define LEADER_IS_AHEAD(base) \
    (e[base + LEADER].at > ME(FOLLOWER).at || \
     (ME(FOLLOWER).at != OUTSIDE && follower_may_reach != GONE))
#else
/* No position of the leader's is behind where its follower was at that same time. */
#define LEADER_IS_AHEAD(base) true
#endif

#define HAS_LEADER(car, base) \
    (car == FOLLOWER && PRESENT_IN(base + LEADER) && LEADER_IS_AHEAD(base))
#define MISSES_LEADER(car, base) \
    (car == FOLLOWER && !e[base + LEADER].listed && ME(car).knows_leader)

#if defined(WITHOUT_registration)
#define REGISTERED(car, base) true
#elif defined(WITHOUT_ready_roster_to_enter)
#define REGISTERED(car, base) STILL_LISTED(car, base)
#else
#define REGISTERED(car, base) (STILL_LISTED(car, base) && ready[ROSTER(base)])
#endif

#ifdef WITHOUT_known_to_followers
#define KNOWN_TO_FOLLOWERS(car, base) true
#else
#define KNOWN_TO_FOLLOWERS(car, base) \
    (car != LEADER || !follower_first[ROSTER(base)] || e[base + FOLLOWER].knows_leader)
#endif

inline see_the_lane(car, base) {
    printf("car %d hears a roster (late: %d)\n", car, base == LATE_ROSTER);
    registered[car] = registered[car] || (REGISTERED(car, base) && KNOWN_TO_FOLLOWERS(car, base));
    admitted[car] = ME(car).at == OUTSIDE && registered[car] && REGISTERED(car, base);
    if
    :: HAS_LEADER(car, base) ->
        follower_may_reach = (e[base + LEADER].at == OUTSIDE -> OUTSIDE : e[base + LEADER].at - 1)
#ifndef WITHOUT_unheard_leaders
    :: MISSES_LEADER(car, base)
#endif
    :: else -> follower_may_reach = (car == FOLLOWER -> GONE : follower_may_reach)
    fi;
    ME(car).knows_leader = ME(car).knows_leader || (car == FOLLOWER && STILL_LISTED(LEADER, base))
}

/* ---- The road -------------------------------------------------------------------------------- */

#define NEXT(car) (ME(car).at == OUTSIDE && car != FOLLOWER -> LINE : ME(car).at + 1)

#ifdef WITHOUT_keeping_behind
#define BEHIND_ITS_LEADER(car) true
#else
#define BEHIND_ITS_LEADER(car) (car != FOLLOWER || NEXT(car) <= follower_may_reach)
#endif

/* Outside the zone a driver drives, who does not pass through the car in front. */
#define MAY_ENTER(car) \
    (admitted[car] && (car != FOLLOWER || ME(LEADER).at != OUTSIDE) && BEHIND_ITS_LEADER(car))

#define rear_end_collision \
    (ME(FOLLOWER).at >= ME(LEADER).at && ME(FOLLOWER).at != OUTSIDE && \
     ME(LEADER).at != GONE)

#define ALL_GONE (ME(LEADER).at == GONE && ME(FOLLOWER).at == GONE && ME(CROSSER).at == GONE)

bit collision, shared_junction, finished;  /* named, so that a failed assertion says which it is */

inline advance(car) {
    printf("car %d moves to cell %d\n", car, NEXT(car));
    ME(car).at = NEXT(car); admitted[car] = 0;
    collision = rear_end_collision;
    shared_junction = ME(CROSSER).at == JUNCTION &&
        (ME(LEADER).at == JUNCTION || ME(FOLLOWER).at == JUNCTION);
    assert(!collision);
    assert(!shared_junction);
    if
    :: ME(car).at == GONE ->
        withdraw(car); erase(OWN + car); ME(car).at = GONE; registered[car] = 0
    :: else
    fi;
#ifdef NOBODY_FINISHES
    finished = ALL_GONE; assert(!finished)
#endif
}

#define LEADER_IS_IN (registered[LEADER] || ME(LEADER).at != OUTSIDE)
#define IS_READ_BY(x, car) (ROSTER(x) != ROSTER(LATE_ROSTER) || late_for == (car))

/* After each event: clear what no car can ever read, since it would only multiply the states. */
inline tidy() {
    if
    :: late_for != NOBODY && ME(late_for).at >= JUNCTION -> drop_late_roster()
    :: else
    fi;
    for (k : LATE_ROSTER .. LATE_ROSTER + 2) {
        /* Of a rival it reads only the ticket or claim. */
        if
        :: late_for != NOBODY && (k % 3 == CROSSER) != (late_for == CROSSER) ->
            e[k].listed = 1; e[k].at = 0
        :: else
        fi
    };
    for (k : RELAY .. LATE_WORD) {
        if
        :: e[k].at == GONE
        :: IS_COPY_OF(k, LEADER) && IS_READ_BY(k, FOLLOWER) && ME(FOLLOWER).at < LINE
        :: else -> e[k].at = 0
        fi;
        e[k].knows_leader = e[k].knows_leader && IS_READ_BY(k, LEADER) && !LEADER_IS_IN
    };
    follower_first[ROSTER(RELAY)] = follower_first[ROSTER(RELAY)] && !LEADER_IS_IN;
    follower_first[ROSTER(LATE_ROSTER)] =
        follower_first[ROSTER(LATE_ROSTER)] && late_for == LEADER && !LEADER_IS_IN;
    if
    :: ME(FOLLOWER).at > LINE || (follower_may_reach < ME(FOLLOWER).at + 1) ->
        follower_may_reach = OUTSIDE
    :: else
    fi
}

/* ---- The events that both levels have. Each level defines record and hear_and_choose. ------ */

inline start() { d_step { ready[ROSTER(RELAY)] = 1; follower_may_reach = GONE } }

inline use_the_radio(car) {
    if
    :: d_step {
        record(car, OWN);
        if
        :: OVERTAKEN(late_from, car) -> drop_late_word()
        :: else
        fi }
    :: atomic { ME(car).at < JUNCTION -> hear_and_choose(car, RELAY) }
#ifdef LATE_ANNOUNCEMENTS
    :: d_step { NOTHING_IS_LATE && e[RELAY + car].at != GONE -> delay_word(car) }
    :: d_step { late_from == car -> record(car, LATE_WORD); drop_late_word() }
#endif
#ifdef LATE_ROSTERS
    :: atomic { NOTHING_IS_LATE && ME(car).at < JUNCTION -> make_a_copy(car) }
    :: atomic { late_for == car -> hear_and_choose(car, LATE_ROSTER) }
#elif defined(OLD_ENTRIES)
    :: atomic { ME(car).at < JUNCTION && (IS_OLD(LEADER) || IS_OLD(FOLLOWER) || IS_OLD(CROSSER)) ->
        make_a_copy(car); hear_and_choose(car, LATE_ROSTER) }
#endif
#ifdef OLD_ENTRIES
    :: d_step { IS_OLD(car) -> replace_old_entry(car) }
#endif
#ifdef RELEASES
    :: d_step {
        car != CROSSER && ME(car).at == OUTSIDE && e[RELAY + car].listed -> release_outside(car) }
#endif
    fi
}

inline lose_a_message_or_restart() {
    if
    :: d_step { late_from != NOBODY -> drop_late_word() }
    :: d_step { late_for != NOBODY -> drop_late_roster() }
#ifdef LOST_MEMORY
    :: d_step { restart_without_memory() }
#endif
#ifdef RESTARTS
    :: d_step { restart_with_memory() }
#endif
    fi
}
