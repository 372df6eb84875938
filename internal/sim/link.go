package sim

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
)

const (
	// bufferBytes is what the kernels hold of one link, beyond what is on the wire.
	bufferBytes = 128 << 10
	// maxQueuedBytes is where a link's queue overflows, and the link goes down.
	maxQueuedBytes = 5 * wire.MaxMessageBytes
	// usualBytes stands for a control message's size where no rate makes it matter.
	usualBytes = 128
)

// A packet is a message on its way. Only its last part carries the message.
type packet struct {
	message wire.Message
	bytes   int
	batch   bool
}

// A link is one direction of a connection. Like TCP it keeps order, loses nothing
// until it breaks, and stops taking bytes when the far end does not read.
type link struct {
	from, to *process
	back     *link
	latency  time.Duration
	window   int // the bytes that may have left and not been read
	broken   bool

	control, batches []packet // waiting to leave
	queued           int      // their bytes
	wanted           bool     // the sender found no room
	inTurn           bool     // the uplink will come to it

	inFlight           int
	controlAt, batchAt time.Duration // when the last of each arrives
	inbox              []packet
	heldUntil          time.Duration
}

func (l *link) world() *world { return l.from.machine.world }

func (l *link) room() bool {
	room := !l.broken && l.queued < l.world().room
	l.wanted = l.wanted || !room
	return room
}

func (l *link) send(message wire.Message) {
	w := l.world()
	if l.broken {
		return
	}
	p, valid := w.pack(l.from.machine, message)
	if l.queued += p.bytes; !valid || l.queued > maxQueuedBytes {
		w.paths["a link overflowed or carried garbage"]++
		l.sever(time.Millisecond)
		return
	}
	if p.batch {
		l.batches = append(l.batches, p)
	} else {
		l.control = append(l.control, p)
	}
	l.from.machine.uplink.offer(l)
}

// pack makes the message that the far end gets, unless that would not decode.
func (w *world) pack(sender *machine, message wire.Message) (p packet, valid bool) {
	p = packet{message: message, bytes: usualBytes}
	if batch, isBatch := message.(*wire.Batch); isBatch {
		p.batch, p.bytes = true, len(batch.Bytes())
		if w.sharedPayload {
			p.message = w.checker.payload.share(batch)
		}
	} else if w.rate > 0 {
		p.bytes = len(w.encoded(message))
	}
	if !w.encode && sender.correct() || w.sharedPayload {
		return p, true
	}
	var err error
	if p.message, err = wire.Decode(message.Kind(), wire.Body(message)); err != nil && sender.correct() {
		w.violate(Survival, "%s sent what nobody can read: %v", sender.name, err)
	}
	return p, err == nil
}

func (l *link) ready() bool {
	return !l.broken && l.inFlight < l.window && len(l.control)+len(l.batches) > 0
}

// take returns what leaves next: a control message, or else up to limit bytes of a batch.
func (l *link) take(limit int) (p packet) {
	switch {
	case len(l.control) > 0:
		p, l.control = shift(l.control)
	case l.batches[0].bytes > limit:
		p = packet{bytes: limit, batch: true}
		l.batches[0].bytes -= limit
	default:
		p, l.batches = shift(l.batches)
	}
	l.queued, l.inFlight = l.queued-p.bytes, l.inFlight+p.bytes
	if w := l.world(); l.wanted && l.queued <= w.room/2 {
		l.wanted = false
		w.after(0, func() { l.from.drive(eventLink, func() {}) })
	}
	return p
}

// shift takes the first item, and keeps the memory of a queue that it empties.
func shift[T any](queue []T) (T, []T) {
	first := queue[0]
	if clear(queue[:1]); len(queue) == 1 {
		return first, queue[:0]
	}
	return first, queue[1:]
}

// cross takes a packet that has left to the far end. Control messages may overtake batches.
func (l *link) cross(p packet, leavesIn time.Duration) {
	w := l.world()
	at := max(w.now+leavesIn+l.latency+l.from.machine.proxied+l.from.machine.slowness+l.to.machine.slowness, l.controlAt)
	if w.jitter > 0 {
		at += w.roughly(w.jitter)
	}
	if p.batch {
		at = max(at, l.batchAt)
		l.batchAt = at
	} else {
		l.controlAt = at
	}
	w.agenda.add(at, func() { l.enterDownlink(p) })
}

// enterDownlink passes a packet through the receiver's downlink, which all its links share.
func (l *link) enterDownlink(p packet) {
	w, m := l.world(), l.to.machine
	if m.downlinkAt = max(w.now, m.downlinkAt+w.transmit(p.bytes)); m.downlinkAt > w.now {
		w.agenda.add(m.downlinkAt, func() { l.arrive(p) })
	} else {
		l.arrive(p)
	}
}

func (l *link) arrive(p packet) {
	l.inbox = append(l.inbox, p)
	l.deliver()
}

func (l *link) deliver() {
	for len(l.inbox) > 0 && !l.broken && l.to.frozen == 0 && l.world().now >= l.heldUntil && l.to.machine.admits(l) {
		var p packet
		p, l.inbox = shift(l.inbox)
		l.inFlight -= p.bytes
		if p.message != nil {
			l.to.receive(l.from.machine.id, p.message)
			l.to.machine.work(messageTime + time.Duration(p.bytes)*byteTime)
		}
	}
	l.from.machine.uplink.offer(l)
}

// hold delivers nothing for a while.
func (l *link) hold(span time.Duration) {
	if w := l.world(); w.now+span > l.heldUntil {
		l.heldUntil = w.now + span
		w.after(span, l.deliver)
	}
}
