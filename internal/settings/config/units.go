package config

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// A Duration is written with its unit, as in "30s".
type Duration struct{ time.Duration }

// MarshalText writes d.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads d.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	if d.Duration, err = time.ParseDuration(strings.ReplaceAll(string(text), " ", "")); err != nil || d.Duration < 0 {
		return fmt.Errorf(`%q is not a length of time such as "30s" or "1.5m"`, text)
	}
	return nil
}

// A Size counts bytes, and is written as a number or with a unit, as in "20 GiB".
type Size int64

// MarshalText writes s, with a unit if that loses nothing.
func (s Size) MarshalText() ([]byte, error) {
	short := humanize.IBytes(uint64(s))
	if exact, _ := humanize.ParseBytes(short); exact == uint64(s) {
		return []byte(short), nil
	}
	return strconv.AppendInt(nil, int64(s), 10), nil
}

// UnmarshalText reads s.
func (s *Size) UnmarshalText(text []byte) error {
	size, err := humanize.ParseBytes(strings.TrimSpace(string(text)))
	// The library drops commas, and would take "1,5 GiB" for 15.
	if err != nil || size > math.MaxInt64 || strings.Contains(string(text), ",") {
		return fmt.Errorf(`%q is not a size such as "500 MB" or "1.5 GiB", without a comma`, text)
	}
	*s = Size(size)
	return nil
}
