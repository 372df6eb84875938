package snapshot

import (
	"io"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

const (
	// window bounds the pieces asked of one peer at a time, so a slow one holds up little.
	window = 2
	// firstPatience is the wait for a piece. It doubles for a peer that lets it pass.
	firstPatience = 2 * time.Second
)

// A transfer fetches one image from all who offer it, and checks each piece as it comes.
type transfer struct {
	*search
	Fetched
	vouchedIn uint64 // the epoch
	file      io.WriterAt
	err       error

	table      []byte
	queue      []uint32 // the pieces that nobody is being asked for
	lacking    map[uint32]bool
	sources    map[cluster.ID]*source
	progressAt time.Duration
}

type source struct {
	asked     []uint32
	dueAt     time.Duration // for the next of those
	patience  time.Duration
	restUntil time.Duration
	banned    bool
}

func (s *search) beginTransfer(vouchers []*offer) (t *transfer, err error) {
	t = &transfer{
		search: s, Fetched: Fetched{Manifest: *vouchers[0].manifest}, vouchedIn: s.ring.Epoch, progressAt: s.host.Now(),
		queue: []uint32{tableNumber}, lacking: map[uint32]bool{tableNumber: true}, sources: map[cluster.ID]*source{},
	}
	for _, o := range vouchers {
		if o.certificate != nil {
			t.certificates = append(t.certificates, o.certificate)
		}
	}
	s.log.Info("fetching a snapshot", "position", t.Position, "bytes", t.Size, "vouchers", len(vouchers))
	t.file, err = s.sink(t.fileBytes())
	return t, err
}

func (t *transfer) step(now time.Duration) (*Fetched, error) {
	switch {
	case t.err != nil:
		return nil, t.err
	case t.ring.Epoch != t.vouchedIn && t.vouchers(t.Manifest) == nil:
		t.abandon("the members changed")
	case len(t.lacking) == 0:
		return &t.Fetched, nil
	case now > t.progressAt+silence || !t.request(now):
		t.abandon("nobody serves it")
	}
	t.vouchedIn = t.ring.Epoch
	return nil, nil
}

// request keeps every source busy, and reports whether there is any.
func (t *transfer) request(now time.Duration) (served bool) {
	for _, member := range t.ring.Members {
		s := t.sources[member.ID]
		if s == nil {
			s = &source{patience: firstPatience}
			t.sources[member.ID] = s
		}
		if len(s.asked) > 0 && now >= s.dueAt {
			t.log.Debug("a source of a snapshot is slow", "peer", member.ID)
			s.restUntil, s.patience = now+s.patience, min(2*s.patience, silence)
			t.recall(s)
		}
		if !s.banned && t.offers[member.ID].names(t.Manifest) {
			served = true
			t.fill(member.ID, s, now)
		}
	}
	return served
}

func (t *transfer) fill(peer cluster.ID, s *source, now time.Duration) {
	for len(s.asked) < window && len(t.queue) > 0 && now >= s.restUntil {
		number := t.queue[0]
		if t.queue = t.queue[1:]; t.lacking[number] {
			s.asked, s.dueAt = append(s.asked, number), now+s.patience
			t.send(peer, &fetch{t.ask.round, number})
		}
	}
}

func (t *transfer) recall(s *source) { t.queue, s.asked = append(t.queue, s.asked...), nil }

// receivePiece also takes one that comes late.
func (t *transfer) receivePiece(from cluster.ID, p *piece) {
	s := t.sources[from]
	switch {
	case s == nil || s.banned || t.err != nil:
		return
	case !t.lacking[p.number]:
	case p.number == tableNumber && t.sum(p.data) == t.Digest:
		t.takeTable(slices.Clone(p.data))
	case p.number != tableNumber && matches(t.table, p.number, p.data):
		t.write(p.number, p.data, t.offset(p.number))
	default:
		t.log.Warn("refused a damaged or forged piece of a snapshot; using other sources", "peer", from)
		s.banned = true
		t.recall(s)
	}
	s.asked = slices.DeleteFunc(s.asked, func(number uint32) bool { return number == p.number })
}

func (t *transfer) takeTable(table []byte) {
	t.table = table
	for number := range t.pieces() {
		t.queue, t.lacking[number] = append(t.queue, number), true
	}
	if _, t.err = t.file.WriteAt(header(), 0); t.err == nil {
		t.write(tableNumber, t.trailer(table), headerBytes+int64(t.Size))
	}
}

func (t *transfer) write(number uint32, data []byte, offset int64) {
	_, t.err = t.file.WriteAt(data, offset)
	delete(t.lacking, number)
	t.progressAt = t.host.Now()
}
