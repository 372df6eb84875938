package tlog

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/carousel-log/carousel/internal/log/checkpoint"
	"github.com/carousel-log/carousel/internal/remote"
)

const (
	witnessPatience = 3 * time.Second
	// answerBytes has room for a few post-quantum cosignatures beside the one that is wanted.
	answerBytes = 64 << 10
	// submissions bounds the tries at one checkpoint. Other gateways may move the witness on between them.
	submissions = 3
)

// witnessClient follows no redirect, so the gateway calls only the addresses that its operator named.
var witnessClient = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// A witness is an outsider who cosigns a checkpoint if it extends the last one that it saw.
type witness struct {
	checkpoint.Witness
	length  uint64 // of that one, as far as is known
	trouble trouble
}

// submit speaks tlog-witness. A witness that is at another length says which.
func (w *witness) submit(ctx context.Context, s *signed, c *remote.Cluster) (note.Signature, error) {
	ctx, cancel := context.WithTimeout(ctx, witnessPatience)
	defer cancel()
	for range submissions {
		status, answer, err := w.post(ctx, s, c)
		if err != nil {
			w.length = 0 // which needs no proof, and has the witness say where it is
			return note.Signature{}, err
		} else if status == http.StatusOK {
			w.length = s.Length
			return w.cosignature(s, answer)
		}
		length, err := strconv.ParseUint(strings.TrimSpace(answer), 10, 63)
		if status != http.StatusConflict || err != nil {
			return note.Signature{}, refusal(status, answer)
		} else if length > s.Length {
			return note.Signature{}, fmt.Errorf("it has seen %d entries, and this checkpoint has %d", length, s.Length)
		}
		w.length = length
	}
	return note.Signature{}, fmt.Errorf("it named another length %d times in a row", submissions)
}

func (w *witness) post(ctx context.Context, s *signed, c *remote.Cluster) (status int, answer string, err error) {
	proof, err := consistency(ctx, c, s.Tree, w.length)
	if err != nil {
		return 0, "", fmt.Errorf("there is no proof from its length of %d: %w", w.length, err)
	}
	body := fmt.Appendf(nil, "old %d\n", w.length)
	for _, hash := range proof {
		body = append(base64.StdEncoding.AppendEncode(body, hash[:]), '\n')
	}
	// It gets the log's signature alone: with the members', the note might be too long for it.
	text, signatures, _ := bytes.Cut(s.note, []byte("\n\n"))
	own, _, _ := bytes.Cut(signatures, []byte("\n"))
	body = fmt.Appendf(body, "\n%s\n\n%s\n", text, own)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.URL+"/add-checkpoint", bytes.NewReader(body))
	if err != nil {
		return 0, "", err
	}
	response, err := witnessClient.Do(request)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(io.LimitReader(response.Body, answerBytes))
	return response.StatusCode, string(content), err
}

// cosignature returns the one line of an answer that the witness's own key has signed.
func (w *witness) cosignature(s *signed, answer string) (note.Signature, error) {
	opened, err := note.Open([]byte(s.Text()+"\n"+answer), note.VerifierList(w.Cosigner))
	if err != nil {
		return note.Signature{}, fmt.Errorf("its answer has no cosignature by its key: %w", err)
	}
	return opened.Sigs[0], nil
}

func refusal(status int, answer string) error {
	cause := remote.Printable(strings.TrimSpace(answer))
	switch status {
	case http.StatusNotFound, http.StatusForbidden:
		cause = "it does not know this log's key; give it the log line of carousel policy"
	case http.StatusUnprocessableEntity:
		cause = "it has seen another history of this log"
	}
	return fmt.Errorf("status %d: %s", status, cause)
}
