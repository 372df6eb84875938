package host

import (
	"strings"
	"sync"
)

const tailBytes = 4096

// A Tail keeps the end of a process's output, which says why it failed.
type Tail struct {
	mutex sync.Mutex
	kept  []byte
}

func (t *Tail) Write(data []byte) (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.kept = append(t.kept, data...)
	t.kept = t.kept[max(0, len(t.kept)-tailBytes):]
	return len(data), nil
}

func (t *Tail) String() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return strings.ToValidUTF8(strings.TrimSpace(string(t.kept)), "")
}
