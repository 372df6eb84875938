package carousel_test

import (
	"context"
	"fmt"
	"io"
	"log"

	"github.com/carousel-log/carousel"
	"github.com/carousel-log/carousel/client"
)

// A tally counts the bytes in the log.
type tally struct{ bytes int }

func (t *tally) Apply(_ uint64, entry []byte) int { t.bytes += len(entry); return t.bytes }
func (t *tally) Snapshot(w io.Writer) error       { _, err := fmt.Fprint(w, t.bytes); return err }
func (t *tally) Restore(r io.Reader) error        { _, err := fmt.Fscan(r, &t.bytes); return err }

func Example() {
	defer runOtherReplicas()()
	ctx := context.Background()

	replica, err := carousel.Start("carousel-data/replica-0", &tally{}, carousel.Options{})
	if err != nil {
		log.Fatal(err)
	}
	total, err := replica.Append(ctx, []byte("hello")) // what Apply returned
	fmt.Println(total, err, replica.Shutdown(ctx))

	// Output: 5 <nil> <nil>
}

func Example_client() {
	defer runOtherReplicas()()
	ctx := context.Background()

	c, err := client.Open("carousel-data/client.toml")
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	index, err := c.Append(ctx, []byte("hello")) // committed, and proved so
	if err != nil {
		log.Fatal(err)
	}
	for entry, err := range c.Read(ctx, index) {
		fmt.Println(entry.Index, string(entry.Data), err)
	}

	// Output: 0 hello <nil>
}
