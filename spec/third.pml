/* One third faulty: four members, of which one lies, through CONFIGURATIONS
 * configurations. The steps are those of docs/internals/protocol.md. */

#define CORRECT 3
#define Q (is(small_quorum) -> 2 : 3)
#define CONFIGURATIONS 3 /* at most 3: a set of ballots must fit an int */

mtype = {
  correct,
  /* Broken rules. */
  two_steps,       /* a lock certificate commits */
  small_quorum,    /* every quorum is one too small */
  unsynced_lock,   /* a confirmation leaves before the lock is synced */
  late_lock,       /* a replica confirms in a configuration that it has left */
  lower_lock,      /* a late lock certificate lowers the lock */
  by_height,       /* the base is the highest lock, whatever its configuration */
  unproven_lock,   /* a reported lock needs no certificate */
  vote_early,      /* a replica votes before it adopts */
  /* Runs that the correct rules must allow. */
  reach_commits,   /* three configurations in a row commit, the last at height 2 */
  reach_two_bases  /* a configuration commits although it was announced with two bases */
}

/* A ballot is a configuration, counted from 1, and a block. The first lock is ROOT in configuration 0. */
#define ballot(c, b)  ((c) * 8 + (b))
#define blockOf(x)    ((x) % 8)
#define rank(x)       ((x) / 8 * 3 + height(blockOf(x)))
#define here          ballot(configuration, b)

#define key(r) (((((votes[r] / 2) * 256 + confirmations[r]) * 32 + lock[r]) * 8 + tip[r]) * 2 + adopted[r])
#define swapReplicas swap(tip); swap(lock); swap(adopted); swap(votes); swap(confirmations)
#include "common.pml"

/* Each correct replica's disk. */
byte tip[CORRECT] = ROOT;       /* of the accepted chain */
byte lock[CORRECT] = ROOT;      /* a ballot */
bool adopted[CORRECT] = true;   /* this configuration */

/* What has been signed. Any of it may arrive at any time, again, or never. */
byte votes[CORRECT];            /* blocks, by each replica, in this configuration */
byte confirmations[CORRECT];
int  locks = only(ROOT);        /* ballots with Q votes */
int  commits;                   /* ballots with Q confirmations */
int  bases, nextBases;          /* ballots announced for this configuration, and for the next */

byte configuration = 1;
bool reported;                  /* the replicas have reported for the next configuration */

/* A certificate replaces a chain that lacks its block, and never lowers the lock. */
inline follow(certificate) {
  when(!extends(tip[me], b), tip[me] = b);
  when(rank(certificate) > rank(lock[me]), lock[me] = certificate)
}

/* Vote. The sequencer may be the liar, so any block may be proposed to anyone. */
#define mayVote(c, b) (!reported && (adopted[me] || is(vote_early)) && b != ROOT && !has(votes[me], b) && extends(b, tip[me]))

inline vote() {
  tip[me] = b;
  votes[me] = votes[me] | only(b);
  tally(votes);
  when(count >= Q || has(locks, here), locks = locks | only(here); discard(votes));
  when(count >= Q && is(two_steps), decide(b))
}

/* Confirm a lock certificate of this configuration. */
#define mayConfirm(c, b) ((!reported || is(late_lock)) && adopted[me] && has(locks, ballot(c, b)))
#define committedIn(c) (((commits >> ballot(c, 0)) & 255) != 0)

inline confirm(crash) {
  when(!crash, follow(here));
  when(!crash && is(lower_lock), lock[me] = here);
  when(!crash || is(unsynced_lock), confirmations[me] = confirmations[me] | only(b));
  tally(confirmations);
  if
  :: count >= Q || has(commits, here) ->
     assert(!(is(reach_commits) && configuration == 3 && committedIn(1) && committedIn(2) && height(b) > height(decided)));
     assert(!(is(reach_two_bases) && several(bases & ~only(ROOT))));
     commits = commits | only(here); decide(b); discard(confirmations)
  :: else
  fi
}

/* Adopt the base of an announcement, or a certificate of this configuration. It becomes the lock, whatever its rank. */
#define mayAdopt(c, b) (!reported && !adopted[me] && has((c == configuration -> locks : bases), ballot(c, b)))

inline adopt(c) { tip[me] = b; lock[me] = ballot(c, b); adopted[me] = true }

/* Take a commit certificate. */
#define mayCommit(c, b) (!reported && has(commits, ballot(c, b)) && (c < configuration || adopted[me]))

byte from; /* the configuration of this step's certificate; 0 between steps */
#define pickBallot(may) if :: pick(may, 0); from = 0 :: pick(may, 1); from = 1 :: pick(may, 2); from = 2 :: pick(may, 3); from = 3 fi

active [CORRECT] proctype replica() {
  do
  :: atomic { pick(mayVote, configuration);    d_step { vote();         finish() } }
  :: atomic { pick(mayConfirm, configuration); d_step { confirm(false); finish() } }
  :: atomic { pick(mayConfirm, configuration); d_step { confirm(true);  finish() } } /* the power fails before the sync */
  :: atomic { pickBallot(mayAdopt);  d_step { adopt(from);             from = 0; finish() } }
  :: atomic { pickBallot(mayCommit); d_step { follow(ballot(from, b)); from = 0; finish() } }
  od
}

hidden byte chosen, claim, base;
#define order(x) (is(by_height) -> height(blockOf(x)) : rank(x))

/* Choose the base from the liar's claim, and the locks of the chosen replicas. */
inline choose() {
  base = claim; count = 1;
  for (j : 0 .. CORRECT - 1) {
    count = count + has(chosen, j);
    when(has(chosen, j) && order(lock[j]) > order(base), base = lock[j])
  }
  assert(!is(correct) || count < Q || extends(blockOf(base), decided)); /* why the rule holds */
  when(count >= Q, nextBases = nextBases | only(base))
}

/* Report, and announce every base that any Q reports allow. */
inline announce() {
  for (claim : ROOT .. ballot(configuration, LAST)) {
    if
    :: has(locks, claim) || is(unproven_lock) && blockOf(claim) != 0 -> for (chosen : 0 .. 7) { choose() }
    :: else
    fi
  }
  reported = true
}

/* No step reads a replica's tip again before it adopts. */
inline begin() {
  for (j : 0 .. CORRECT - 1) {
    votes[j] = 0; confirmations[j] = 0; adopted[j] = false;
    when(!is(vote_early), tip[j] = blockOf(lock[j]))
  }
  configuration++;
  bases = nextBases; nextBases = 0;
  reported = false
}

/* A configuration may end at any moment. */
active proctype sequencers() {
  do
  :: d_step { !reported && configuration < CONFIGURATIONS -> announce(); finish() }
  :: d_step { reported -> begin(); finish() }
  od
}
