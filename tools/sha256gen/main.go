// Command sha256gen writes the assembly of internal/base/multisha. Run it with
// "go generate ./internal/base/multisha". The names of variables and functions
// are those of FIPS 180-4, sections 4.1.2 and 6.2.
package main

import (
	"math"
	"math/big"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These repeat the layout of the type lanes, which the kernels' tests hold them to.
const (
	blockBytes  = 64
	digestBytes = 32
	laneBytes   = 33 * blockBytes
)

// signature is that of both kernels: lane i has blocks[i] padded blocks, and none has more than most.
const signature = "func(digests *[16][32]byte, data *[16][2112]byte, blocks *[16]uint32, most uint32)"

// constants are the tables that the kernels share.
type constants struct{ k, initial, bigEndian operand.Mem }

func main() {
	build.ConstraintExpr("!purego")
	c := constants{
		k:         table("k", fractions(64, math.Cbrt)),
		initial:   table("initial", fractions(8, math.Sqrt)),
		bigEndian: table("bigEndian", []uint32{0x00010203, 0x04050607, 0x08090a0b, 0x0c0d0e0f}),
	}
	avx512(c)
	shani(c)
	hasSHA()
	build.Generate()
}

// fractions returns the first 32 bits after the point, of a root of each of the first primes.
func fractions(count int, root func(float64) float64) (words []uint32) {
	for n := int64(2); len(words) < count; n++ {
		if big.NewInt(n).ProbablyPrime(0) {
			_, fraction := math.Modf(root(float64(n)))
			words = append(words, uint32(fraction*(1<<32)))
		}
	}
	return words
}

func table(name string, words []uint32) operand.Mem {
	start := build.GLOBL(name, build.RODATA|build.NOPTR)
	for i, word := range words {
		build.DATA(4*i, operand.U32(word))
	}
	return start
}

type arguments struct {
	digests, data, blocks operand.Mem
	most                  reg.Register
}

// kernel begins a function with the kernels' signature.
func kernel(name, doc string) arguments {
	build.TEXT(name, 0, signature)
	build.Doc(name + " " + doc)
	build.Pragma("noescape")
	pointer := func(name string) operand.Mem { return operand.Mem{Base: build.Load(build.Param(name), build.GP64())} }
	return arguments{pointer("digests"), pointer("data"), pointer("blocks"), build.Load(build.Param("most"), build.GP32())}
}

// eachBlock repeats body most times, with data at the next block and number counting from 1.
func (a arguments) eachBlock(body func(number reg.Register)) {
	number := build.GP32()
	build.XORL(number, number)
	build.Label("block")
	build.INCL(number)
	body(number)
	build.ADDQ(operand.U8(blockBytes), a.data.Base)
	build.CMPL(number, a.most)
	build.JB(operand.LabelRef("block"))
}

func hasSHA() {
	const extendedFeatures, shaBit = 7, 29
	build.TEXT("hasSHA", build.NOSPLIT, "func() bool")
	build.Doc("hasSHA reports whether the processor has the SHA extensions.")
	has := build.GP32()
	build.XORL(has, has)
	build.XORL(reg.EAX, reg.EAX)
	build.CPUID()
	build.CMPL(reg.EAX, operand.U8(extendedFeatures))
	build.JB(operand.LabelRef("done"))
	build.MOVL(operand.U32(extendedFeatures), reg.EAX)
	build.XORL(reg.ECX, reg.ECX)
	build.CPUID()
	build.BTL(operand.U8(shaBit), reg.EBX)
	build.SETCS(has.As8())
	build.Label("done")
	build.Store(has.As8(), build.ReturnIndex(0))
	build.RET()
}
