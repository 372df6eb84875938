package sim

import (
	"math"
	"time"
)

const (
	// turnBytes is the most that one link sends before another has a turn.
	turnBytes = 48 << 10

	// Bytes on the wire beside a message's own: its frame, TLS records, and the
	// TCP and IP headers of each segment.
	frameBytes                  = 10
	recordBytes, recordOverhead = 16 << 10, 22
	segmentBytes, headerBytes   = 1448, 52
)

// An uplink shares a machine's rate among its links, which take turns.
type uplink struct {
	turns []*link
	busy  bool
	bytes int // that it has put on the wire
	uses  uses
}

func onWire(bytes int) int {
	bytes += frameBytes + (bytes/recordBytes+1)*recordOverhead
	return bytes + (bytes/segmentBytes+1)*headerBytes
}

// transmit returns how long a message occupies an uplink or a downlink.
func (w *world) transmit(bytes int) time.Duration {
	if w.rate == 0 {
		return 0
	}
	return time.Duration(onWire(bytes)) * time.Second / time.Duration(w.rate)
}

// offer tells the uplink that a link may have something to send.
func (u *uplink) offer(l *link) {
	for l.world().rate == 0 && l.ready() {
		l.cross(l.take(math.MaxInt), 0)
	}
	if l.inTurn || !l.ready() {
		return
	}
	if l.inTurn, u.turns = true, append(u.turns, l); !u.busy {
		u.serve()
	}
}

// serve gives the next link its turn: all its control messages, and then some payload.
func (u *uplink) serve() {
	if u.busy = len(u.turns) > 0; !u.busy {
		return
	}
	l, rest := shift(u.turns)
	u.turns = rest
	var spent time.Duration
	for p := (packet{}); l.ready() && !p.batch; {
		p = l.take(turnBytes)
		spent, u.bytes = spent+l.world().transmit(p.bytes), u.bytes+onWire(p.bytes)
		u.uses.add(p)
		l.cross(p, spent)
	}
	l.world().after(spent, func() {
		l.inTurn = false
		u.offer(l)
		u.serve()
	})
}
