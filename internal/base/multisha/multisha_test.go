package multisha

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/carousel-log/carousel/internal/base/digest"
)

const (
	domain = digest.Batch
	// longest is the largest message that fits a lane.
	longest = maxBlocks*blockBytes - lengthBytes - 1
)

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // It cannot fail.
	return data
}

// choices are the kernels of this processor, and of those that have fewer.
func choices() map[string][]kernel {
	all := map[string][]kernel{"chosen": kernels, "standard": nil}
	for _, k := range kernels {
		all[k.name] = []kernel{k}
	}
	return all
}

// checkKernel gives the kernel one message for each lane, with nothing between them.
func checkKernel(t *testing.T, k kernel, l *lanes, messages [][]byte) {
	t.Helper()
	most := 0
	for lane, m := range messages {
		l.pad(lane, copy(l.data[lane][:], m))
		most = max(most, blocksOf(len(m)))
	}
	l.run(k, most)
	for lane, m := range messages {
		if l.digests[lane] != sha256.Sum256(m) {
			t.Fatalf("%s is wrong in lane %d of %d, on %d bytes", k.name, lane, len(messages), len(m))
		}
	}
}

func eachKernel(t *testing.T, test func(*testing.T, kernel)) {
	if len(kernels) == 0 {
		t.Skip("this processor or build has no kernel")
	}
	for _, k := range kernels {
		t.Run(k.name, func(t *testing.T) { test(t, k) })
	}
}

func TestKernelsAtEveryLength(t *testing.T) {
	eachKernel(t, func(t *testing.T, k kernel) {
		l, data := new(lanes), noise(1, 2*longest+maxLanes)
		for size := range longest + 1 {
			messages := make([][]byte, k.width)
			for lane := range messages {
				messages[lane] = data[size+lane:][:size]
			}
			checkKernel(t, k, l, messages)
		}
	})
}

func TestKernelsOnUnequalAndUnusedLanes(t *testing.T) {
	eachKernel(t, func(t *testing.T, k kernel) {
		l, data, random := new(lanes), noise(2, 2*longest), rand.New(rand.NewPCG(2, 0))
		for range 2000 {
			messages, limit := make([][]byte, 1+random.IntN(k.width)), 1+random.IntN(longest+1)
			for lane := range messages {
				messages[lane] = data[random.IntN(longest):][:random.IntN(limit)]
			}
			checkKernel(t, k, l, messages)
		}
	})
}

func checkHasher(t *testing.T, messages [][]byte) {
	t.Helper()
	for name, kernels := range choices() {
		h, sums := newHasher(domain, kernels), make([]digest.Digest, len(messages))
		for i, m := range messages {
			cut := min(i%20, len(m))
			h.Add(&sums[i], m[:cut], m[cut:])
		}
		h.Close()
		for i, m := range messages {
			if sums[i] != sha256.Sum256(append([]byte{byte(domain)}, m...)) {
				t.Fatalf("%s is wrong on message %d of %d, of %d bytes", name, i, len(messages), len(m))
			}
		}
	}
}

func TestHasherOnAnyNumberAndMixOfLengths(t *testing.T) {
	data, random := noise(3, 4*laneBytes), rand.New(rand.NewPCG(3, 0))
	var rising [][]byte
	for size := range laneBytes + 100 {
		rising = append(rising, data[size:][:size])
	}
	checkHasher(t, rising)
	for count := range 200 {
		messages, limit := make([][]byte, count), 1+random.IntN(2*laneBytes)
		for i := range messages {
			messages[i] = data[i:][:random.IntN(limit)]
		}
		checkHasher(t, messages)
	}
}

func TestPairsInPlace(t *testing.T) {
	for name, kernels := range choices() {
		for count := range 70 {
			halves, want := make([]digest.Digest, 2*count), make([]digest.Digest, count)
			copy(digest.Bytes(halves), noise(byte(count), 2*count*digest.Size))
			for i := range want {
				want[i] = sha256.Sum256(slices.Concat([]byte{byte(domain)}, halves[2*i][:], halves[2*i+1][:]))
			}
			h := newHasher(domain, kernels)
			h.pairs(halves[:count], halves)
			if h.Close(); !slices.Equal(halves[:count], want) {
				t.Fatalf("%s is wrong on %d pairs", name, count)
			}
		}
	}
}

func TestOnlyLongOrFewMessagesMissTheKernels(t *testing.T) {
	for _, c := range []struct{ count, size, runs int }{{64, 250, 4}, {76, 250, 5}, {3, 250, 0}, {64, laneBytes, 0}} {
		runs := 0
		counter := kernel{width: 16, least: 11, sum: func(*[maxLanes][digest.Size]byte, *[maxLanes][laneBytes]byte, *[maxLanes]uint32, uint32) { runs++ }}
		h := newHasher(domain, []kernel{counter})
		for range c.count {
			h.Add(new(digest.Digest), nil, make([]byte, c.size))
		}
		if h.Close(); runs != c.runs {
			t.Errorf("%+v: the kernel ran %d times", c, runs)
		}
	}
}

// FuzzSums takes a message's length from each two bytes of sizes, and its bytes from data, over and over.
func FuzzSums(f *testing.F) {
	f.Add([]byte{0, 0, 0, 55, 0, 56, 0, 64, 7, 247}, []byte{0x80})
	f.Add(noise(4, 80), noise(5, 301))
	f.Fuzz(func(t *testing.T, sizes, data []byte) {
		var messages, fitting [][]byte
		data = append(data[:len(data):len(data)], 0)
		data = slices.Repeat(data, 2*laneBytes/len(data)+1)
		for i := 0; i+1 < min(len(sizes), 200); i += 2 {
			m := data[i:][:(int(sizes[i])<<8|int(sizes[i+1]))%(laneBytes+100)]
			messages, fitting = append(messages, m), append(fitting, m[:min(len(m), longest)])
		}
		checkHasher(t, messages)
		for _, k := range kernels {
			for group := range slices.Chunk(fitting, k.width) {
				checkKernel(t, k, new(lanes), group)
			}
		}
	})
}

// BenchmarkSums gives the time for one message: a leaf with an entry of 250 bytes, or a node.
func BenchmarkSums(b *testing.B) {
	const count, salt, entry = 256, 16, 250
	data, sums, halves := noise(6, count*(salt+entry)), make([]digest.Digest, count), make([]digest.Digest, 2*count)
	for name, kernels := range choices() {
		b.Run(fmt.Sprint("leaf/", name), func(b *testing.B) {
			for done := 0; done < b.N; done += count {
				h := newHasher(digest.Leaf, kernels)
				for i := range sums {
					h.Add(&sums[i], data[i*salt:][:salt], data[count*salt+i*entry:][:entry])
				}
				h.Close()
			}
		})
		b.Run(fmt.Sprint("node/", name), func(b *testing.B) {
			for done := 0; done < b.N; done += count {
				h := newHasher(digest.Node, kernels)
				h.pairs(sums, halves)
				h.Close()
			}
		})
	}
}
