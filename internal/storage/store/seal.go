package store

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/segment"
)

// sealBytes is what a seal adds to a body.
const sealBytes = 8

// seal wraps a body in its length and its checksum.
func seal(body []byte) []byte {
	w := make(codec.Writer, 0, len(body)+sealBytes)
	w.Bytes(body)
	w.U32(segment.Checksum(1, body))
	return w
}

func unseal(data []byte) (body []byte, intact bool) {
	r := codec.NewReader(data)
	body = r.Bytes(len(data))
	return body, r.U32() == segment.Checksum(1, body) && r.Err() == nil
}

// readSealed fills value from a sealed file, if there is one.
func readSealed(directory disk.FS, name string, value codec.Value) (found bool, err error) {
	data, err := disk.ReadFile(directory, name)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	body, intact := unseal(data)
	if !intact {
		return false, fmt.Errorf("%s is damaged: %w", name, ErrRecovering)
	}
	return true, codec.Unmarshal(body, value)
}
