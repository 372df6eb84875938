//go:build !linux

package wan

import (
	"context"
	"errors"

	"github.com/carousel-log/carousel/lab/internal/host"
)

func startIsolated(context.Context, host.Identity, string) (*host.Host, error) {
	return nil, errors.ErrUnsupported
}
