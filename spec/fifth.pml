/* One fifth faulty: six members, of which one lies, through any number of
 * configurations. The steps are those of docs/internals/protocol.md. */

#define CORRECT 5
#define Q 5
#define S (is(high_threshold) -> 4 : 3)

mtype = {
  correct,
  /* Broken rules. */
  paper,           /* reports leave out what has committed, and there is no H */
  low_h,           /* H is any committed block that is claimed */
  high_threshold,  /* the base needs S+1 reports */
  clear_chain,     /* entering a configuration drops the accepted chain */
  shorten_chain,   /* a certificate drops the accepted blocks above its own */
  vote_early,      /* a replica votes before it adopts */
  late_base,       /* it adopts an announcement although its adopted number does not rise */
  unsynced_vote,   /* a vote leaves before the accepted chain is synced */
  unsynced_number, /* a report leaves before the configuration's number is synced */
  /* Runs that the correct rules must allow. */
  reach_commits,   /* three configurations commit, the last at height 2 */
  reach_two_bases  /* a configuration commits although it was announced with two bases */
}

#define key(r) (((votes[r] * 8 + tip[r]) * 8 + committed[r]) * 2 + adopted[r])
#define swapReplicas swap(tip); swap(committed); swap(adopted); swap(votes)
#include "common.pml"

/* Each correct replica's disk. */
byte tip[CORRECT] = ROOT;       /* of the accepted chain */
byte committed[CORRECT] = ROOT;
bool adopted[CORRECT] = true;   /* this configuration */

/* What has been signed. Any of it may arrive at any time, again, or never. */
byte votes[CORRECT];            /* by each replica, in this configuration */
byte certified;                 /* blocks with Q votes in this configuration */
byte earlier = only(ROOT);      /* and in the ones before it */
byte bases;                     /* announced for this configuration */
byte nextBases;                 /* and for the next */

bool reported, announced;       /* for the next configuration */

/* No rule reads the configuration's number, so the correct rules are checked without end.
 * The other cases count, since a short run is quicker to find. */
byte configuration = 1;
#define LENGTH (is(unsynced_vote) -> 1 : (is(late_base) || is(reach_commits) -> 3 : 2))
#define mayEnd (is(correct) || configuration < LENGTH && (!is(reach_commits) || certified != 0 && height(decided) == 1))

/* A replica that has reported takes no more part in this configuration. */
#define current (!reported || is(unsynced_number))

/* Vote. The sequencer may be the liar, so any block may be proposed to anyone. */
#define mayVote(c, b) (current && (adopted[me] || is(vote_early)) && b != ROOT && !has(votes[me], b) && extends(b, tip[me]))

inline vote(crash) {
  when(!crash, tip[me] = b);
  when(!crash || is(unsynced_vote), votes[me] = votes[me] | only(b));
  tally(votes);
  when(count >= Q || has(certified, b), certified = certified | only(b); decide(b); discard(votes))
}

/* Adopt the base of an announcement, or the block of one of this configuration's certificates. */
#define mayAdopt(c, b) (current && (!adopted[me] || is(late_base)) && has(bases | certified, b) && extends(b, committed[me]))

inline adopt() { tip[me] = b; adopted[me] = true }

/* Commit. A certificate replaces a chain that lacks its block, and never shortens one that holds it. */
#define mayCommit(c, b) (current && (has(earlier, b) || has(certified, b) && adopted[me]) && !extends(committed[me], b))

inline commit() {
  committed[me] = b;
  when(!extends(tip[me], b) || is(shorten_chain), tip[me] = b);
  assert(!(is(reach_commits) && configuration == 3 && height(b) == 2));
  assert(!(is(reach_two_bases) && several(bases & ~only(ROOT)) && !has(earlier, b)))
}

active [CORRECT] proctype replica() {
  do
  :: atomic { pick(mayVote, 0);   d_step { vote(true);  finish() } } /* the power fails before the sync */
  :: atomic { pick(mayVote, 0);   d_step { vote(false); finish() } }
  :: atomic { pick(mayAdopt, 0);  d_step { adopt();     finish() } }
  :: atomic { pick(mayCommit, 0); d_step { commit();    finish() } }
  od
}

hidden byte absent, claim, low, high, H, base, listed[LAST + 1];

/* Choose the base from the reports of all but member absent. The liar, who is member 5, claims
 * a committed block and lists any two others: low at height 1, and high at height 2. */
inline choose() {
  for (k : 0 .. LAST) { listed[k] = (absent != 5 && (k == low || k == high)) }
  H = claim;
  for (j : 0 .. CORRECT - 1) {
    if
    :: j != absent ->
       when(height(committed[j]) > height(H) && !is(low_h), H = committed[j]);
       for (k : 2 .. LAST) { listed[k] = listed[k] + (extends(tip[j], k) && height(k) > height(committed[j])) }
    :: else
    fi
  }
  base = (is(paper) -> ROOT : H);
  for (k : 2 .. LAST) { when(listed[k] >= S && height(k) > height(base), base = k) }
  assert(!is(correct) || extends(base, decided)); /* why the rule holds */
  nextBases = nextBases | only(base)
}

/* Report, and announce every base that any Q reports allow. A low of 1 or a high of 8 lists nothing. */
inline announce() {
  for (j : 0 .. CORRECT - 1) { when(is(clear_chain), tip[j] = committed[j]) }
  for (claim : ROOT .. LAST) {
    if
    :: has(earlier | certified, claim) ->
       for (absent : 0 .. 5) { for (low : 1 .. 3) { for (high : 4 .. 8) { choose() } } }
    :: else
    fi
  }
  announced = true
}

/* Forget what no later step reads. */
inline forget() {
  for (j : 0 .. CORRECT - 1) { votes[j] = 0; adopted[j] = false }
  earlier = earlier | certified; certified = 0;
  when(!is(late_base), bases = 0)
}

inline begin() {
  bases = bases | nextBases; nextBases = 0;
  reported = false; announced = false;
  when(!is(correct), configuration++)
}

/* A configuration may end at any moment. */
active proctype sequencers() {
  do
  :: d_step { !reported && mayEnd -> reported = true; when(!current, forget()); finish() }
  :: d_step { reported && !announced -> announce(); finish() }
  :: d_step { announced -> forget(); begin(); finish() }
  od
}
