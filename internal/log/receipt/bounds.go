package receipt

import (
	"bytes"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/textfile"
)

// maxValues bounds a receipt's fields and transitions, each of which costs far more to hold than to write.
const maxValues = 100_000

// decode returns the text of a receipt, unless it is larger than any real one.
func decode(saved []byte) ([]byte, error) {
	if len(saved) > files.MaxBytes {
		return nil, fmt.Errorf("it is too large: the limit is %d MiB", files.MaxBytes>>20)
	}
	text, err := textfile.Decode(saved)
	// No string in a receipt holds a comma.
	if bytes.Count(text, []byte(",")) >= maxValues {
		return nil, fmt.Errorf("it has more than %d fields and transitions", maxValues)
	}
	return text, err
}
