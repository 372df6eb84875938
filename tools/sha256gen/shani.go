package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A stream is one of the two messages. Each round waits for the one before it,
// so the other message's rounds fill the gaps.
type stream struct {
	lane       int
	abef, cdgh reg.Register
	w          [4]reg.Register // sixteen words of the schedule
	hash       operand.Mem     // abef and cdgh before this block
}

// The kernel uses no AVX, which some processors with the SHA extensions lack.
var (
	wk    = reg.X0 // SHA256RNDS2 takes its words from here
	spare = reg.X13
	order = reg.X14
)

func shani(c constants) {
	a := kernel("sumSHANI", "hashes the first two lanes.")
	streams := []stream{
		{0, reg.X1, reg.X2, [4]reg.Register{reg.X3, reg.X4, reg.X5, reg.X6}, build.AllocLocal(digestBytes)},
		{1, reg.X7, reg.X8, [4]reg.Register{reg.X9, reg.X10, reg.X11, reg.X12}, build.AllocLocal(digestBytes)},
	}
	build.MOVOU(c.bigEndian, order)
	for _, s := range streams {
		s.begin(c)
	}
	a.eachBlock(func(number reg.Register) {
		for _, s := range streams {
			s.load(a.data)
		}
		for t := 0; t < 64; t += 4 {
			build.Commentf("Rounds %d to %d.", t, t+3)
			for _, s := range streams {
				s.rounds(c, t)
			}
		}
		for _, s := range streams {
			s.accumulate()
			s.finish(a, number)
		}
	})
	build.RET()
}

// reversePairs swaps the words within each half of a register.
const reversePairs = operand.U8(0xb1)

// begin lays out the initial hash as the instructions want it: from the lowest word, FEBA and HGDC.
func (s stream) begin(c constants) {
	build.MOVOU(c.initial, spare)
	build.MOVOU(c.initial.Offset(16), s.abef)
	build.PSHUFD(reversePairs, spare, spare)
	build.PSHUFD(reversePairs, s.abef, s.abef)
	build.MOVO(s.abef, s.cdgh)
	build.PUNPCKLQDQ(spare, s.abef)
	build.PUNPCKHQDQ(spare, s.cdgh)
}

func (s stream) load(data operand.Mem) {
	build.MOVOU(s.abef, s.hash)
	build.MOVOU(s.cdgh, s.hash.Offset(16))
	for i, words := range s.w {
		build.MOVOU(data.Offset(s.lane*laneBytes+16*i), words)
		build.PSHUFB(order, words)
	}
}

// rounds does four from t on, and replaces their words with those that are needed sixteen rounds later.
func (s stream) rounds(c constants, t int) {
	w := func(ahead int) reg.Register { return s.w[(t/4+ahead)%4] }
	build.MOVOU(c.k.Offset(4*t), wk)
	build.PADDD(w(0), wk)
	build.SHA256RNDS2(wk, s.abef, s.cdgh)
	build.PSHUFD(operand.U8(0x0e), wk, wk)
	build.SHA256RNDS2(wk, s.cdgh, s.abef)
	if t+16 < 64 {
		build.SHA256MSG1(w(1), w(0))
		build.MOVO(w(3), spare)
		build.PALIGNR(operand.U8(4), w(2), spare)
		build.PADDD(spare, w(0))
		build.SHA256MSG2(w(3), w(0))
	}
}

func (s stream) accumulate() {
	for i, half := range []reg.Register{s.abef, s.cdgh} {
		build.MOVOU(s.hash.Offset(16*i), spare)
		build.PADDD(spare, half)
	}
}

// finish writes the digest if this was the lane's last block.
func (s stream) finish(a arguments, number reg.Register) {
	later := fmt.Sprint("later", s.lane)
	build.CMPL(number, a.blocks.Offset(4*s.lane))
	build.JNE(operand.LabelRef(later))
	for i, unpack := range []func(_, _ operand.Op){build.PUNPCKHQDQ, build.PUNPCKLQDQ} {
		build.MOVO(s.abef, spare)
		unpack(s.cdgh, spare)
		build.PSHUFD(reversePairs, spare, spare)
		build.PSHUFB(order, spare)
		build.MOVOU(spare, a.digests.Offset(s.lane*digestBytes+16*i))
	}
	build.Label(later)
}
