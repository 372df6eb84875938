package pace

import (
	"time"

	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// SlowLinks reports whether links were measured, and are slower than the processors.
func (p *Pace) SlowLinks() bool { return p.rate > 0 && p.rate < engine.FastLinkRate }

// FastLinks reports whether links were measured, and are not the limit.
func (p *Pace) FastLinks() bool { return p.rate >= engine.FastLinkRate }

// BatchBytes is the size at which a batch is full.
func (p *Pace) BatchBytes() int { return engine.BatchBytes(p.rate) }

// Transmit returns how long a link takes for that many bytes.
func (p *Pace) Transmit(bytes int) time.Duration {
	if p.rate == 0 {
		return 0
	}
	return time.Duration(bytes) * time.Second / time.Duration(p.rate)
}

// Carried returns the bytes that a link carries in that time.
func (p *Pace) Carried(span time.Duration) int { return int(span.Seconds() * float64(p.rate)) }

// Distance is about how long a lap takes a message that never queues. It tends to fall short.
func (p *Pace) Distance() time.Duration { return p.distance }

// Distant reports whether a lap is long because the members are far apart, and not because they are busy.
func (p *Pace) Distant() bool {
	return !p.FastLinks() && p.distance > 20*time.Millisecond+p.perReplica(turnsPerHop*p.starvation())
}
