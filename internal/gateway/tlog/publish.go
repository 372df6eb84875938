package tlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	// Rounds begin at least this far apart, however many ask. Outside witnesses are asked less often.
	roundGap     = 250 * time.Millisecond
	witnessedGap = time.Second
	// A log that has not grown is cosigned again after renewAfter, or after retryAfter if a cosigner was missing.
	renewAfter = 30 * time.Second
	retryAfter = 2 * time.Second
	// freshPatience is how long a caller waits for a new checkpoint, before it gets the last one.
	freshPatience = 8 * time.Second
)

var errForked = errors.New("the cluster's log does not extend the last checkpoint that this gateway signed")

// A signed checkpoint is one that is on the disk, and may be served.
type signed struct {
	checkpoint.Checkpoint
	note  []byte
	epoch uint64
	until time.Time // when to renew it
}

// A round is one attempt to bring the checkpoint up to date, for all who wait.
type round struct {
	ended chan struct{}
	err   error
}

func newRound() *round { return &round{ended: make(chan struct{})} }

// fresh returns a checkpoint that covers all that was acknowledged before the call.
// If none can be made, it returns the last one, or nil, with the reason.
func (l *Log) fresh(ctx context.Context) (*signed, error) {
	r := l.next.Load()
	l.wanted.Raise()
	ctx, cancel := context.WithTimeout(ctx, freshPatience)
	defer cancel()
	select {
	case <-r.ended:
		return l.latest.Load(), r.err
	case <-ctx.Done():
		return l.latest.Load(), errors.New("too few replicas answered in time")
	}
}

// publish runs the rounds.
func (l *Log) publish(ctx context.Context) error {
	gap := roundGap
	if len(l.witnesses) > 0 {
		gap = witnessedGap
	}
	for ticks := time.Tick(tendEvery); ; {
		select {
		case <-l.wanted:
		case <-ticks:
		case <-ctx.Done():
			return nil
		}
		r, pause := l.next.Swap(newRound()), time.After(gap)
		r.err = l.advance(ctx)
		l.signing.report(ctx, l.logger, "the transparency log has no new checkpoint", r.err)
		close(r.ended)
		select {
		case <-pause:
		case <-ctx.Done():
		}
	}
}

func (l *Log) advance(ctx context.Context) error {
	tree, err := l.cluster.Tree(ctx)
	if err != nil {
		return err
	}
	last, ring := l.latest.Load(), l.cluster.Ring()
	if last != nil && last.Tree == tree && last.epoch == ring.Epoch && time.Now().Before(last.until) {
		return nil
	}
	next := &signed{Checkpoint: checkpoint.Checkpoint{Origin: l.signer.Name(), Tree: tree}, epoch: ring.Epoch, until: time.Now().Add(renewAfter)}
	room := checkpoint.MaxSignatures - 1 - len(l.witnesses)
	members, err := l.cluster.Cosign(ctx, next.Checkpoint, room)
	if err == nil && last != nil {
		err = l.extends(ctx, last.Tree, tree)
	}
	if err == nil {
		err = l.sign(next, members, last == nil || last.Tree != tree)
	}
	if err != nil {
		return err
	}
	outsiders := l.witness(ctx, next)
	if len(members) < min(room, ring.Size()) || len(outsiders) < len(l.witnesses) {
		next.until = time.Now().Add(retryAfter)
	}
	if len(outsiders) > 0 {
		err = l.sign(next, append(members, outsiders...), last == nil || last.Tree != tree)
	}
	l.latest.Store(next)
	return err
}

// sign has a new tree on the disk before anybody sees the signature.
func (l *Log) sign(s *signed, cosignatures []note.Signature, save bool) error {
	text, err := note.Sign(&note.Note{Text: s.Text()}, l.signer)
	if err != nil {
		return err
	}
	for _, line := range cosignatures {
		text = fmt.Appendf(text, "— %s %s\n", line.Name, line.Base64)
	}
	if s.note = text; !save {
		return nil
	}
	return files.Replace(l.path, text, config.Public)
}

// extends keeps the log's key from signing two histories. Once the members have dropped the entries that would
// show one, it takes their word, unless it has seen the log too short since the last proof. A fork is never forgotten.
func (l *Log) extends(ctx context.Context, old, tree merkle.Tree) error {
	forked, short := l.path+".forked", l.path+".short"
	if err := recorded(forked); err != nil {
		return err
	}
	err := l.compare(ctx, old, tree)
	record := func(path string) error {
		return errors.Join(err, files.Replace(path, []byte(err.Error()+"\n"), config.Public))
	}
	switch trimmed, isTrimmed := errors.AsType[*remote.TrimmedError](err); {
	case errors.Is(err, errForked) && tree.Length >= old.Length:
		return record(forked)
	case errors.Is(err, errForked) && recorded(short) == nil:
		return record(short)
	case err == nil && recorded(short) != nil:
		return os.Remove(short)
	case isTrimmed:
		if err = recorded(short); err == nil {
			l.logger.Warn("retention has passed the last checkpoint, so only the members vouch that the next extends it", "length", old.Length, "kept", trimmed.First)
		}
	}
	return err
}

// recorded returns the error that a file holds, or nil if there is no such file.
func recorded(path string) error {
	cause, err := files.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return cmp.Or(err, errors.New(strings.TrimSpace(string(cause))))
}

func (l *Log) compare(ctx context.Context, old, tree merkle.Tree) error {
	if tree.Length < old.Length {
		return fmt.Errorf("%w: it has %d entries, and had %d", errForked, tree.Length, old.Length)
	}
	root, err := rootAt(ctx, l.cluster, tree, old.Length)
	if err == nil && root != old.Root {
		return fmt.Errorf("%w: its first %d entries differ", errForked, old.Length)
	}
	return err
}

// witness returns the cosignatures of the outside witnesses that answer in time.
func (l *Log) witness(ctx context.Context, s *signed) (lines []note.Signature) {
	var asking sync.WaitGroup
	var mutex sync.Mutex
	for _, w := range l.witnesses {
		asking.Go(func() {
			line, err := w.submit(ctx, s, l.cluster)
			if w.trouble.report(ctx, l.logger, "the witness "+w.Name()+" did not cosign", err); err == nil {
				mutex.Lock()
				defer mutex.Unlock()
				lines = append(lines, line)
			}
		})
	}
	asking.Wait()
	return lines
}
