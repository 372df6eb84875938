package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A vector holds one 32-bit word of each of sixteen messages.
type vector = reg.VecVirtual

const vectorBytes = 64

// Truth tables for VPTERNLOGD, whose destination is the first of three inputs.
const (
	parity   = operand.U8(0x96)
	choose   = operand.U8(0xca)
	majority = operand.U8(0xe8)
)

func avx512(c constants) {
	a := kernel("sumAVX512", "hashes sixteen lanes.")
	hash := build.AllocLocal(8 * vectorBytes)
	var state [8]vector
	for i := range state {
		state[i] = build.ZMM()
		build.VPBROADCASTD(c.initial.Offset(4*i), state[i])
		build.VMOVDQU32(state[i], hash.Offset(i*vectorBytes))
	}
	a.eachBlock(func(number reg.Register) {
		var rows [16]vector
		for lane := range rows {
			rows[lane] = build.ZMM()
			build.VMOVDQU32(a.data.Offset(lane*laneBytes), rows[lane])
		}
		swapBytes(c, rows[:])
		w, v := transpose(rows), state
		for t := range 64 {
			build.Commentf("Round %d.", t)
			if t >= 16 {
				schedule(w, t)
			}
			v = round(v, w[t%16], c.k.Offset(4*t))
		}
		accumulate(state, hash, a.blocks, number)
	})
	build.Comment("Each lane's digest is the first half of a row.")
	swapBytes(c, state[:])
	for lane, row := range transpose([16]vector(append(state[:], state[:]...))) {
		build.VEXTRACTI64X4(operand.U8(0), row, a.digests.Offset(lane*digestBytes))
	}
	build.VZEROUPPER()
	build.RET()
}

func accumulate(state [8]vector, hash, blocks operand.Mem, number reg.Register) {
	build.Comment("A lane that is past its last block keeps the hash that it had.")
	const lessOrEqual = operand.U8(2)
	numbers, active := build.ZMM(), build.K()
	build.VPBROADCASTD(number, numbers)
	build.VPCMPUD(lessOrEqual, blocks, numbers, active)
	for i, word := range state {
		build.VMOVDQU32_Z(word, active, word)
		build.VPADDD(hash.Offset(i*vectorBytes), word, word)
		build.VMOVDQU32(word, hash.Offset(i*vectorBytes))
	}
}

func swapBytes(c constants, vectors []vector) {
	order := build.ZMM()
	build.VBROADCASTI32X4(c.bigEndian, order)
	for _, v := range vectors {
		build.VPSHUFB(order, v, v)
	}
}

// transpose turns sixteen rows of sixteen words into their columns.
func transpose(rows [16]vector) (columns [16]vector) {
	mix := func(low, high func(...operand.Op), x, y vector) (vector, vector) {
		l, h := build.ZMM(), build.ZMM()
		low(y, x, l)
		high(y, x, h)
		return l, h
	}
	// Within each 128-bit quarter, transpose four rows at a time.
	var u [16]vector
	for i := 0; i < 16; i += 4 {
		a, b := mix(build.VPUNPCKLDQ, build.VPUNPCKHDQ, rows[i], rows[i+1])
		c, d := mix(build.VPUNPCKLDQ, build.VPUNPCKHDQ, rows[i+2], rows[i+3])
		u[i], u[i+1] = mix(build.VPUNPCKLQDQ, build.VPUNPCKHQDQ, a, c)
		u[i+2], u[i+3] = mix(build.VPUNPCKLQDQ, build.VPUNPCKHQDQ, b, d)
	}
	// Then transpose the quarters.
	even := func(o ...operand.Op) { build.VSHUFI32X4(operand.U8(0x88), o[0], o[1], o[2]) }
	odd := func(o ...operand.Op) { build.VSHUFI32X4(operand.U8(0xdd), o[0], o[1], o[2]) }
	for i := range 4 {
		a, b := mix(even, odd, u[i], u[4+i])
		c, d := mix(even, odd, u[8+i], u[12+i])
		columns[i], columns[8+i] = mix(even, odd, a, c)
		columns[4+i], columns[12+i] = mix(even, odd, b, d)
	}
	return columns
}

// sigma is the parity of two rotations of x, and of a third rotation or a shift.
func sigma(x vector, first, second operand.U8, last func(...operand.Op), third operand.U8) vector {
	p, q, r := build.ZMM(), build.ZMM(), build.ZMM()
	build.VPRORD(first, x, p)
	build.VPRORD(second, x, q)
	last(third, x, r)
	build.VPTERNLOGD(parity, r, q, p)
	return p
}

func logic(table operand.U8, x, y, z vector) vector {
	result := build.ZMM()
	build.VMOVDQA32(x, result)
	build.VPTERNLOGD(table, z, y, result)
	return result
}

func add(to vector, terms ...vector) {
	for _, term := range terms {
		build.VPADDD(term, to, to)
	}
}

// schedule puts word t of the message schedule in the place of word t-16.
func schedule(w [16]vector, t int) {
	add(w[t%16], sigma(w[(t-15)%16], 7, 18, build.VPSRLD, 3), w[(t-7)%16])
	add(w[t%16], sigma(w[(t-2)%16], 17, 19, build.VPSRLD, 10))
}

// round renames the working variables where the standard moves them.
func round(v [8]vector, w vector, k operand.Mem) [8]vector {
	a, b, c, d, e, f, g, h := v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]
	build.VPADDD_BCST(k, h, h)
	add(h, w, logic(choose, e, f, g))
	add(h, sigma(e, 6, 11, build.VPRORD, 25))
	add(d, h)
	t2 := logic(majority, a, b, c)
	add(t2, sigma(a, 2, 13, build.VPRORD, 22))
	add(h, t2)
	return [8]vector{h, a, b, c, d, e, f, g}
}
