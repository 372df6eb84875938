package meter

import (
	"math"
	"time"
)

// Until the uplink has been full, what goes beside the ring starts slowly. F successors that all ask at once
// could otherwise queue seconds of traffic before the limit shows, and get the ring's successor to leave.
const (
	firstSpareRate = 128 << 10 // bytes a second
	spareDoubles   = time.Second / 2
	spareRestarts  = 5 * time.Second // of sending nothing
)

// Spared counts bytes that were sent beside the ring, and returns for how long they take the uplink.
func (m *Meter) Spared(bytes int) time.Duration {
	lasted := m.spare.Extend(m.Now, spareRestarts)
	if m.capacity.limit > 0 || m.Pace.FastLinks() {
		return m.OnUplink(bytes)
	}
	rate := firstSpareRate * math.Exp2(float64(min(lasted, time.Minute))/float64(spareDoubles))
	return max(m.OnUplink(bytes), time.Duration(float64(bytes)/rate*float64(time.Second)))
}
