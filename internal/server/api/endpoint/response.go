package endpoint

import (
	"net/http"
	"time"
)

// pieceBytes is how much is written at once, so that a slow client can be told from a stalled one.
// With the header of an HTTP/2 frame it fills four records of TLS.
const pieceBytes = 64<<10 - 9

// A response is written at the cost of its call.
type response struct {
	http.ResponseWriter
	call  *Call
	lag   lag
	begun bool
	err   error // why the answer was not begun
}

func (r *response) WriteHeader(status int) {
	if r.begun = true; status >= http.StatusBadRequest && r.call.outcome == nil {
		r.call.outcome = statusError(status)
	}
	r.ResponseWriter.WriteHeader(status)
}

// Write first holds the memory of a large answer, unless its handler has.
func (r *response) Write(p []byte) (written int, err error) {
	if r.err != nil {
		return 0, r.err
	}
	if len(p) > callBytes/2 {
		lacking := max(0, bufferGrowth*len(p)-r.call.claim.Held())
		if lacking > 0 {
			r.err = r.call.Hold(lacking)
		}
		if r.err != nil {
			return 0, r.err
		}
		defer r.call.Release(lacking)
	}
	for r.begun = true; written < len(p) && err == nil; {
		var n int
		r.lag.beginWait()
		n, err = r.writePiece(p[written:min(len(p), written+pieceBytes)])
		r.lag.endWait(n)
		written += n
	}
	return written, err
}

func (r *response) writePiece(p []byte) (int, error) {
	if request := r.call.request; len(p) < pieceBytes || request.ProtoMajor > 1 || request.TLS == nil {
		return r.ResponseWriter.Write(p)
	}
	return r.call.connection.gather(func() (int, error) { return r.ResponseWriter.Write(p) })
}

// Flush ends a message. A failure shows at the next write.
func (r *response) Flush() {
	if r.err == nil {
		r.begun = true
		r.lag.beginWait()
		_ = r.call.control.Flush()
		r.lag.endWait(0)
		r.lag.debt = 0
	}
}

// finish returns the refusal of an answer that was too large to begin. On HTTP/2 it waits for the
// client while the call still counts, since one connection could otherwise leave many answers untaken.
func (r *response) finish() error {
	c := r.call
	switch {
	case r.err != nil && r.begun:
		c.outcome = r.err
		panic(http.ErrAbortHandler) // so that a part of an answer is not taken for the whole
	case r.err != nil:
		r.Header().Del("Content-Length")
	case c.request.ProtoMajor > 1:
		if c.body.discard(); r.begun {
			r.Flush()
		}
	default:
		c.body.discard()
		_ = c.control.SetWriteDeadline(time.Now().Add(acceptTimeout)) // Both protocols support deadlines.
	}
	return r.err
}
