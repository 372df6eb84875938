package snapshot

import (
	"bytes"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

func (s *joinScene) addKeys(count int) {
	for range count {
		length := s.ledger.Head().Block.Length
		s.commit(wiretest.Sealed(wire.Request{Kind: wire.Keyed, Number: length, Since: length}, "entry"))
	}
}

// Its peers may be of format 1's release, which writes the whole image at once.
func TestALedgersImageIsHashedInStepsToTheSameManifest(t *testing.T) {
	s := newJoinScene(t)
	s.addKeys(100)
	var images ledgerImages
	var file bytes.Buffer
	image := images.add(7, s.shared.Snapshot(), 256)
	require.NoError(t, Write(&file, 7, 256, func(w io.Writer) error {
		_, err := w.Write(codec.Marshal(s.ledger.State()))
		return err
	}))
	s.addKeys(10)
	for now := time.Duration(0); !image.hashed(); now += hashPause / 2 {
		images.hash(now)
		require.LessOrEqual(t, len(image.table)/digest.Size, hashedPieces*int(1+now/hashPause))
	}
	whole, err := Open(bytes.NewReader(file.Bytes()), int64(file.Len()))
	require.NoError(t, err)
	require.Equal(t, whole.Manifest, image.Manifest)
	require.NoError(t, image.Verify())
}

func TestAPeerCannotKeepForgottenKeysInMemory(t *testing.T) {
	s := newJoinScene(t)
	s.delay = time.Hour
	s.addKeys(10)
	service := s.services[1]
	for _, step := range []struct{ keys, images int }{{0, 1}, {511, 1}, {1, 0}} {
		s.addKeys(step.keys)
		for range 2 {
			s.now += time.Second
			service.Receive(s.shared, 0, encode(&ask{round: 1}))
			service.Step(s.shared, new(stalled))
		}
		require.Len(t, service.images.all, step.images)
	}
}
