package client

import (
	"context"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/textfile"
	"github.com/carousel-log/carousel/internal/log/receipt"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// Receipt returns a small JSON document that proves the entry at an index to
// anyone who has the cluster.toml of any epoch. It discloses no other entry.
func (c *Client) Receipt(ctx context.Context, index uint64) ([]byte, error) {
	r, err := c.cluster.Receipt(ctx, index, 0)
	if err != nil {
		return nil, err
	}
	return r.Text(), nil
}

// ErrMembersChanged is why [VerifyOptions.PresentMembers] refuses a receipt that is otherwise valid.
var ErrMembersChanged = receipt.ErrMembersChanged

// VerifyOptions make the check of a receipt stricter.
type VerifyOptions struct {
	// PresentMembers refuses a receipt that rests on members who have since
	// changed. Whoever holds their keys could have forged it.
	PresentMembers bool
}

// VerifyReceipt returns the entry that a receipt proves, given the contents of
// the cluster's cluster.toml. It uses no network. It takes the word of the
// members of any epoch; [VerifyOptions] can refuse that of former ones.
func VerifyReceipt(clusterFile, document []byte) (Entry, error) {
	return VerifyOptions{}.VerifyReceipt(clusterFile, document)
}

// VerifyReceipt is the function of that name, with these options.
func (o VerifyOptions) VerifyReceipt(clusterFile, document []byte) (Entry, error) {
	text, err := textfile.Decode(clusterFile)
	if err != nil {
		return Entry{}, fmt.Errorf("the cluster file: %w", err)
	}
	history, err := config.ParseCluster(text)
	if err != nil {
		return Entry{}, fmt.Errorf("the cluster file: %w", err)
	}
	r, err := receipt.Parse(document)
	if err == nil {
		err = r.Verify(history)
	}
	if err != nil {
		return Entry{}, fmt.Errorf("the receipt is not valid: %w", err)
	}
	if err := r.Present(history); err != nil && o.PresentMembers {
		return Entry{}, fmt.Errorf("the receipt is refused: %w", err)
	}
	return Entry{r.Index, r.Entry}, nil
}
