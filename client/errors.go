package client

import (
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/remote"
)

// The limits on what is appended.
const (
	// MaxEntryBytes bounds one entry. A cluster may have a lower limit.
	MaxEntryBytes = wire.MaxEntryBytes
	// MaxGroupBytes bounds one group, in which each entry counts 4 bytes more than its length.
	MaxGroupBytes = wire.MaxRequestBytes
	// MaxGroupEntries bounds the entries of one group.
	MaxGroupEntries = wire.MaxRequestEntries
)

// Test for these with errors.Is.
var (
	// ErrInDoubt comes with the cause of a failed append whose entries may be in
	// the log, now or later. [Client.AppendOnce] can safely be called again.
	ErrInDoubt = remote.ErrInDoubt
	// ErrTooLarge means that an entry or a group exceeds a limit.
	ErrTooLarge = wire.ErrTooLarge
	// ErrRejected means that the application in the replicas refused an entry.
	ErrRejected = remote.ErrRejected
	// ErrDenied means that the token is wrong, revoked, or only for reading.
	ErrDenied = remote.ErrDenied
	// ErrClosed means that the client or the appender was closed.
	ErrClosed = remote.ErrClosed
	// ErrLie is a reason given to [WithWarnings].
	ErrLie = remote.ErrLie
)

// A NoQuorumError says that too few replicas work together to commit. Its field
// Missing, a []int, holds the ids of those that are down, cut off or unable to vote.
type NoQuorumError = remote.NoQuorumError

// A TrimmedError says that retention has dropped the entries asked for. Its
// field First, a uint64, is the first index that is kept.
type TrimmedError = remote.TrimmedError
