/* What both models share. README.md explains the abstraction. */

/* CASE names the rule that is broken, or the run that must be found. */
#ifndef CASE
#define CASE correct
#endif
#define is(name) (CASE == name)

/* Blocks form a binary tree above the epoch's first block:
 *
 *     height 2    4 5   6 7
 *     height 1     2     3
 *     height 0        1
 *
 * A block also stands for the chain that ends in it. */
#define ROOT 1
#define LAST 7
#define height(b)     ((b) >= 4 -> 2 : (b) / 2)
#define extends(b, a) ((b) == (a) || (b) / 2 == (a) || (b) / 4 == (a))

/* Sets are bit masks. */
#define only(x)     (1 << (x))
#define has(set, x) (((set) >> (x)) & 1)
#define several(set) (((set) & ((set) - 1)) != 0)

#define me _pid   /* each correct replica is a process */
byte b;           /* the block of this step; 0 between steps */
byte j, k, count; /* scratch; 0 between steps */

/* Picks a block for which may(c, block) holds, and waits while there is none. */
#define try(may, c, block) :: may(c, block) -> b = block
#define pick(may, c) if try(may, c, 1) try(may, c, 2) try(may, c, 3) try(may, c, 4) try(may, c, 5) try(may, c, 6) try(may, c, 7) fi

/* The highest block that has a commit certificate, whether or not any correct
 * replica has seen it: the liar could show it to a client. */
byte decided = ROOT;

/* The property: all blocks with a commit certificate lie on one chain. */
inline decide(block) {
  assert(extends(block, decided) || extends(decided, block));
  decided = (extends(block, decided) -> block : decided)
}

/* Counts the signatures on block b. The liar signs everything. */
#define tally(signed) count = 1; for (j : 0 .. CORRECT - 1) { count = count + has(signed[j], b) }
/* Once they make a certificate, it no longer matters whose they are. */
#define discard(signed) for (j : 0 .. CORRECT - 1) { signed[j] = signed[j] & ~only(b) }

#define when(condition, action) if :: condition -> action :: else fi

#define swap(field) count = field[k]; field[k] = field[k - 1]; field[k - 1] = count

/* Ends a step. No rule looks at a replica's name, so sorting the replicas merges
 * the states that differ only by names. */
inline finish() {
  for (j : 1 .. CORRECT - 1) {
    k = j;
    do
    :: k > 0 && key(k) < key(k - 1) -> swapReplicas; k--
    :: else -> break
    od
  }
  b = 0; j = 0; k = 0; count = 0
}
