package system

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/load"
)

// clientTimeout is longer than any pause that an experiment waits out.
const clientTimeout = 10 * time.Minute

type carouselSession struct {
	*carousel
	settings *config.Client
	cluster  *remote.Cluster
	// entrances are the correct replicas, at which clients append.
	entrances []cluster.ID
}

func (c *carousel) Open(target Target) (Session, error) {
	settings, err := config.LoadClient(filepath.Join(target.Command.Dir, config.ClientFile))
	if err != nil {
		return nil, err
	}
	s := &carouselSession{carousel: c, settings: settings, cluster: remote.New(settings, remote.Options{Timeout: clientTimeout})}
	for replica := range target.Addresses {
		if !c.attack.Faulty(replica, len(target.Addresses)) {
			s.entrances = append(s.entrances, cluster.ID(replica))
		}
	}
	if c.protocol == cluster.ProtocolChain {
		s.entrances = s.entrances[:1]
	}
	return s, nil
}

// Ready also waits for every link, whose handshakes would otherwise fall into the first run.
func (s *carouselSession) Ready(ctx context.Context) error {
	report := s.cluster.Status(ctx)
	for _, replica := range report.Replicas {
		if replica.Err != nil {
			return fmt.Errorf("replica %d: %w", replica.ID, replica.Err)
		} else if missing := replica.GetMissing(); len(missing) > 0 {
			return fmt.Errorf("replica %d has no link to %v", replica.ID, missing)
		}
	}
	return report.Trouble
}

func (s *carouselSession) Survey(ctx context.Context) (Survey, error) {
	report := s.cluster.Status(ctx)
	return Survey{Leader: int(report.Sequencer), Term: report.Configuration, Writes: int64(report.Length)}, report.Trouble
}

func (s *carouselSession) Client(_ context.Context, seat Seat) (load.Client, error) {
	options := remote.Options{Timeout: clientTimeout, Unpacked: s.unpacked}
	if !seat.Light || s.attack != "" {
		options.Prefer = &s.entrances[seat.spread(len(s.entrances))]
	}
	own := remote.New(s.settings, options)
	return &carouselClient{cluster: own, unpacked: s.unpacked}, nil
}

func (s *carouselSession) Close() { s.cluster.Close() }

type carouselClient struct {
	cluster  *remote.Cluster
	unpacked bool
	// appender is made by the first Write, whose context ends it.
	appender *remote.Appender
}

func (c *carouselClient) Write(ctx context.Context, entry []byte, done func(error)) {
	if c.appender == nil {
		c.appender = c.cluster.NewAppender(ctx)
	}
	answered := func(_ uint64, err error) { done(err) }
	var err error
	if c.unpacked {
		err = c.appender.AddGroup([][]byte{entry}, answered)
	} else {
		err = c.appender.Add(entry, answered)
	}
	if err != nil {
		done(err)
	}
}

func (c *carouselClient) Close() error {
	c.cluster.Close()
	return nil
}
