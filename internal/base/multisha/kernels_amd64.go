//go:build !purego

package multisha

import "golang.org/x/sys/cpu"

// kernels are those that this processor can run, the widest first.
var kernels = supported(cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW, cpu.X86.HasSSSE3 && hasSHA())

func supported(avx512, sha bool) []kernel {
	wide := kernel{name: "AVX-512", width: 16, least: 4, sum: sumAVX512}
	narrow := kernel{name: "SHA-NI", width: 2, least: 2, sum: sumSHANI}
	switch {
	case avx512 && sha:
		wide.least = 11
		return []kernel{wide, narrow}
	case avx512:
		return []kernel{wide}
	case sha:
		return []kernel{narrow}
	}
	return nil
}
