package load

import "context"

// Blocking adapts a client whose every call waits for its own acknowledgement.
type Blocking struct {
	// Call writes one entry. Many run at once.
	Call func(ctx context.Context, entry []byte) error
	// Release closes the client.
	Release func() error
}

// Write implements Client. The Generator's window bounds its goroutines.
func (b Blocking) Write(ctx context.Context, entry []byte, done func(error)) {
	go func() { done(b.Call(ctx, entry)) }()
}

// Close implements Client.
func (b Blocking) Close() error { return b.Release() }
