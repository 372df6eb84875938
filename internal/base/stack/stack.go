// Package stack spares a short-lived goroutine the growing of its stack.
package stack

// roomBytes makes the runtime choose a stack of 16 KiB, which TLS and a signature fit in.
const roomBytes = 10 << 10

// Grow enlarges the caller's stack in one step, while it has few frames to move.
// Left alone it would double three times, each deep in a call.
//
//go:noinline
func Grow() {
	var room [roomBytes]byte
	keep(&room)
}

//go:noinline
func keep(*[roomBytes]byte) {}
