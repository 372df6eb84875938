package api

import (
	"context"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/server/api/endpoint"
	"github.com/carousel-log/carousel/internal/server/api/jsonl"
)

// keepAlive is how long a follower goes without a line, which is less than proxies allow.
const keepAlive = 5 * time.Second

// serveFollow writes a line for each entry, as "carousel read --follow --format jsonl" does.
func (s logService) serveFollow(w http.ResponseWriter, r *http.Request) error {
	from, err := parameter(r, "from")
	if err != nil {
		return err
	}
	length, err := s.Length(r.Context())
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Accel-Buffering", "no")
	// The headers wait only for a page that exists, whose failure can then set the status.
	if from >= length {
		w.(http.Flusher).Flush()
	}
	for r.Method != http.MethodHead {
		waiting, cancel := context.WithTimeout(r.Context(), keepAlive)
		sent, err := s.sendNext(r.Context(), waiting, from, func(p *page) error {
			_, err := w.Write(p.lines(from))
			return err
		})
		if cancel(); err == nil && sent == 0 {
			_, err = fmt.Fprintln(w)
		}
		if err != nil {
			return err
		}
		w.(http.Flusher).Flush()
		from += sent
	}
	return nil
}

func (p *page) lines(from uint64) []byte {
	text := make([]byte, 0, base64.StdEncoding.EncodedLen(len(p.entries.Packed()))+jsonl.Overhead*p.entries.Count())
	for i, entry := range p.entries.All() {
		text = jsonl.Append(text, from+uint64(i), entry)
	}
	return text
}

// parameter returns a route's one parameter, or 0 if it is left out. A mistyped one is an error.
func parameter(r *http.Request, name string) (uint64, error) {
	query := r.URL.Query()
	for _, given := range slices.Sorted(maps.Keys(query)) {
		if given != name {
			return 0, failf(connect.CodeInvalidArgument, "unknown parameter %q; this route takes only %q", endpoint.Clip(given), name)
		}
	}
	if r.URL.RawQuery == "" {
		return 0, nil
	}
	return number(name, query.Get(name))
}

func number(name, text string) (uint64, error) {
	value, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, failf(connect.CodeInvalidArgument, "%s is a number such as 0 or 7, not %q", name, endpoint.Clip(text))
	}
	return value, nil
}
