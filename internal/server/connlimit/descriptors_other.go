//go:build !unix

package connlimit

import "math"

// Descriptors returns how many files the process may have open.
func Descriptors() int { return math.MaxInt32 }
