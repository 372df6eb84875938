package pace

import "time"

// LinksLimit reports whether links were measured, and are slower than the processors.
func (p *Pace) LinksLimit() bool { return p.slowLinks() }

// Carried returns the bytes that a link carries in that time.
func (p *Pace) Carried(span time.Duration) int { return int(span.Seconds() * float64(p.rate)) }

// Distance is about how long a lap takes a message that never queues. It tends to fall short.
func (p *Pace) Distance() time.Duration { return p.distance }

// Distant reports whether a lap is long because the members are far apart, and not because they are busy.
func (p *Pace) Distant() bool {
	return !p.FastLinks() && p.distance > 20*time.Millisecond+p.perReplica(turnsPerHop*p.starvation())
}
