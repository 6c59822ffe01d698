/* How a roster entry gets from the dispatcher to one car's replica. See hrcs_core/link.py.
 *
 * Every update stays on the air for good, so any may be lost, repeated or overtaken. One receipt at
 * a time is late. Either end may restart, and the car may begin its copy afresh. The check fails if
 *
 *   forged     the car joins parts into an announcement that was never made;
 *   mismatch   it uses a copy whose entry has another outline than the roster of its header had;
 *   stuck      the radio heals, and the copy does not become whole, or a watched entry stays old.
 *
 * Numbers cannot be abstracted here, since their reuse is the danger. So runs are bounded instead,
 * by the three figures below. -DNO_HEALING leaves out the third check.
 */

#ifndef UPDATES
#define UPDATES 3
#endif
#ifndef CHANGES
#define CHANGES 2
#endif
#ifndef MISHAPS
#define MISHAPS 1   /* restarts and new copies */
#endif
#define HEALING 3   /* periods in which it must recover */

/* The entry. The first three fields are the truth, which no node can use to check the numbers: each
 * counts the announcements up to the one that last changed it.
 */
typedef Entry {
    unsigned outline : 2;
    unsigned standing : 2;      /* the slow parts, which hold the outline */
    unsigned state : 2;
    unsigned edition : 3;       /* this and `part` start from 1 in each epoch */
    unsigned part : 3
}

typedef Update {
    Entry says;                 /* its manifest is `says.edition` */
    unsigned epoch : 2;
    unsigned boot : 2;
    unsigned sequence : 4;
    bit has_part;
    bit has_state
}

typedef Receipt {
    unsigned epoch : 2;         /* 0 before the first update */
    unsigned first : 4;
    unsigned newest : 4;
    unsigned received : 12      /* a bit for each sequence number */
}

Update air[UPDATES + 2 * HEALING];  /* by stamp */
byte sent, mishaps;

/* The coordinator. */
Entry now;
byte epoch, period;
byte held_parts, held_editions, held_states;    /* _Session._held, a bit for each */
short in_flight;                                /* a bit for each stamp */
byte heard_epoch, heard_first;                  /* of the last receipt */

/* The car. */
byte boot;
Receipt copy, late;
bit is_late, spoilt;
byte newest;                    /* the stamp of Replica.newest */
Entry part, entry;

bit forged, mismatch, stuck;
hidden byte u, round, used;

inline assign(to, from) {
    to.outline = from.outline; to.standing = from.standing; to.state = from.state;
    to.edition = from.edition; to.part = from.part
}

inline clear(x) { x.outline = 0; x.standing = 0; x.state = 0; x.edition = 0; x.part = 0 }
inline clear_receipt(r) { r.epoch = 0; r.first = 0; r.newest = 0; r.received = 0 }

#define HAS(bits, n) (((bits) >> (n)) & 1)

/* ---- parts.py, dispatcher.py ----------------------------------------------------------------- */

inline change_the_state() { printf("an announcement comes\n"); now.state++ }
inline change_a_part() { change_the_state(); now.standing = now.state; now.part++ }
inline change_the_outline() { change_a_part(); now.outline = now.state; now.edition++ }

inline forget_what_is_held() { held_parts = 0; held_editions = 0; held_states = 0 }

inline new_session() {
    forget_what_is_held(); in_flight = 0; heard_epoch = 0; heard_first = 0
}

/* There may be no room for the entry, or only for one large part of it. */
inline send(with_part, with_state) {
    period++;
    assign(air[sent].says, now);
    air[sent].epoch = epoch; air[sent].boot = boot; air[sent].sequence = period;
    air[sent].has_state = with_state && !HAS(held_states, now.state);
    air[sent].has_part = with_part && !HAS(held_parts, now.part);
    printf("update %d is sent (state: %d, part: %d)\n", sent, air[sent].has_state,
        air[sent].has_part);
    in_flight = in_flight | (air[sent].has_part || air[sent].has_state) << sent;
    sent++
}

inline acknowledge(r) {
    printf("a receipt comes\n");
#ifndef WITHOUT_noticing_a_new_copy
    if
    :: heard_epoch && (heard_epoch != r.epoch || heard_first != r.first) -> forget_what_is_held()
    :: else
    fi;
#endif
    heard_epoch = r.epoch; heard_first = r.first;
    for (u : 0 .. sent - 1) {
        if
        :: r.epoch == epoch && HAS(in_flight, u) && air[u].sequence <= r.newest ->
            in_flight = in_flight & ~(1 << u);
            used = HAS(r.received, air[u].sequence);
            held_parts = held_parts | (used && air[u].has_part) << air[u].says.part;
            used = used && air[u].has_state;
            held_editions = held_editions | used << air[u].says.edition;
            held_states = held_states | used << air[u].says.state
        :: else
        fi
    };
    /* The dispatcher drops a receipt that a newer one has overtaken. */
    is_late = 0; clear_receipt(late)
}

/* ---- link.py, replica.py --------------------------------------------------------------------- */

inline new_replica(i) {
#ifdef WITHOUT_a_copy_for_each_epoch
    if
    :: spoilt -> clear(part); clear(entry)
    :: else
    fi;
#else
    clear(part); clear(entry);
#endif
    copy.epoch = air[i].epoch; copy.first = air[i].sequence; copy.newest = 0; copy.received = 0;
    spoilt = 0
}

#define IS_NEWS(x) \
    (x.edition > entry.edition || (x.edition == entry.edition && x.state > entry.state))

#ifdef WITHOUT_matching_parts
#define PARTS_MATCH(x) true
#else
#define PARTS_MATCH(x) (part.part == x.part)
#endif

#ifdef WITHOUT_waiting_for_every_edition
#define IS_WHOLE (entry.edition != 0)
#else
#define IS_WHOLE (entry.edition == air[newest].says.edition)
#endif

inline add(i) {
    if
    :: air[i].sequence > copy.newest -> copy.newest = air[i].sequence; newest = i
    :: else
    fi;
    if
    :: air[i].has_part && air[i].says.part > part.part ->
        part.part = air[i].says.part; part.outline = air[i].says.outline;
        part.standing = air[i].says.standing
    :: else
    fi;
    used = !air[i].has_state || (part.part && (!IS_NEWS(air[i].says) || PARTS_MATCH(air[i].says)));
    if
    :: used && air[i].has_state && IS_NEWS(air[i].says) ->
        assign(entry, air[i].says); entry.outline = part.outline;
        forged = part.standing != air[i].says.standing
    :: else
    fi;
#ifdef WITHOUT_acknowledging_only_what_was_used
    used = 1;
#endif
    copy.received = copy.received | used << air[i].sequence;
    mismatch = IS_WHOLE && entry.outline != air[newest].says.outline;
    assert(!forged);
    assert(!mismatch)
}

#define CONTINUES_WITH(i) (copy.epoch == air[i].epoch && !spoilt)
#define IS_TAKEN(i) \
    (i < sent && air[i].boot == boot && (!copy.epoch || CONTINUES_WITH(i) || i > newest))

inline receive(i) {
    printf("update %d comes\n", i);
    if
    :: CONTINUES_WITH(i)
    :: else -> new_replica(i)
    fi;
    add(i)
}

/* ---- The events ------------------------------------------------------------------------------ */

inline restart_the_coordinator() {
    printf("the coordinator restarts\n");
    epoch++; period = 0; now.edition = 1; now.part = 1; new_session()
}

/* Sessions are by boot, so the old node's receipts are of no concern to the new one's. */
inline restart_the_node() {
    printf("the node restarts\n");
    boot++; spoilt = 0; newest = 0; is_late = 0;
    clear(part); clear(entry); clear_receipt(copy); clear_receipt(late); new_session()
}

inline heal(watched) {
    for (round : 1 .. HEALING) {
        used = watched || !HAS(held_editions, now.edition);
        send(used, used);
        receive(sent - 1);
        acknowledge(copy)
    };
    stuck = !IS_WHOLE || (watched && entry.state != now.state);
    assert(!stuck)
}

#define LAST_UPDATE (UPDATES - 1)
byte pick;

active proctype transfer() {
    d_step { epoch = 1; now.edition = 1; now.part = 1 };
    do
    :: d_step { now.state < CHANGES && sent < UPDATES -> change_the_state() }
    :: d_step { now.state < CHANGES && sent < UPDATES -> change_a_part() }
    :: d_step { now.state < CHANGES && sent < UPDATES -> change_the_outline() }
    :: d_step { sent < UPDATES -> send(true, true) }
    :: d_step { sent < UPDATES && !HAS(held_parts, now.part) -> send(true, false) }
    :: d_step { sent < UPDATES -> send(false, false) }
    :: atomic {
        select (pick : 0 .. LAST_UPDATE);
        d_step {
            if
            :: IS_TAKEN(pick) -> receive(pick)
            :: else
            fi;
            pick = 0 } }
    :: d_step { acknowledge(copy) }
    :: d_step { !is_late && sent < UPDATES ->
        late.epoch = copy.epoch; late.first = copy.first; late.newest = copy.newest;
        late.received = copy.received; is_late = 1 }
    :: d_step { is_late -> acknowledge(late) }
    :: d_step { mishaps < MISHAPS -> mishaps++; restart_the_coordinator() }
    :: d_step { mishaps < MISHAPS -> mishaps++; restart_the_node() }
    :: d_step { mishaps < MISHAPS && copy.epoch -> mishaps++; spoilt = 1 }
#ifndef NO_HEALING
    :: d_step { printf("the radio heals\n"); heal(false); heal(true) }; break
#endif
    od
}
