// Package errcode names the error codes of Kafka's protocol that the gateway gives.
package errcode

import "fmt"

// The codes, under Kafka's names.
const (
	None                               int16 = 0
	OffsetOutOfRange                   int16 = 1
	CorruptMessage                     int16 = 2
	UnknownTopicOrPartition            int16 = 3
	LeaderNotAvailable                 int16 = 5
	NotLeaderOrFollower                int16 = 6
	RequestTimedOut                    int16 = 7
	MessageTooLarge                    int16 = 10
	OffsetMetadataTooLarge             int16 = 12
	CoordinatorLoadInProgress          int16 = 14
	CoordinatorNotAvailable            int16 = 15
	InvalidTopic                       int16 = 17
	InvalidRequiredAcks                int16 = 21
	IllegalGeneration                  int16 = 22
	InconsistentGroupProtocol          int16 = 23
	InvalidGroupID                     int16 = 24
	UnknownMemberID                    int16 = 25
	InvalidSessionTimeout              int16 = 26
	RebalanceInProgress                int16 = 27
	InvalidCommitOffsetSize            int16 = 28
	TopicAuthorizationFailed           int16 = 29
	GroupAuthorizationFailed           int16 = 30
	ClusterAuthorizationFailed         int16 = 31
	UnsupportedSASLMechanism           int16 = 33
	IllegalSASLState                   int16 = 34
	UnsupportedVersion                 int16 = 35
	TopicAlreadyExists                 int16 = 36
	InvalidPartitions                  int16 = 37
	InvalidReplicationFactor           int16 = 38
	InvalidConfig                      int16 = 40
	InvalidRequest                     int16 = 42
	PolicyViolation                    int16 = 44
	OutOfOrderSequenceNumber           int16 = 45
	InvalidProducerEpoch               int16 = 47
	TransactionalIDAuthorizationFailed int16 = 53
	SASLAuthenticationFailed           int16 = 58
	FetchSessionIDNotFound             int16 = 70
	UnsupportedCompressionType         int16 = 76
	MemberIDRequired                   int16 = 79
	GroupMaxSizeReached                int16 = 81
	FencedInstanceID                   int16 = 82
	InvalidRecord                      int16 = 87
)

// An Error is a code with its cause in words, which newer clients show.
type Error struct {
	Code    int16
	Message string
}

// New returns an Error.
func New(code int16, format string, arguments ...any) *Error {
	return &Error{code, fmt.Sprintf(format, arguments...)}
}

func (e *Error) Error() string { return e.Message }
