package broker

import "github.com/twmb/franz-go/pkg/kmsg"

// body walks over the fields of a request, in a version that is served. kmsg allocates
// for as many items as a list claims, so it gets a request only once they are counted.
func (s *scanner) body(key kmsg.Key) {
	layouts[key](s)
	s.tags()
}

var layouts = map[kmsg.Key]func(*scanner){
	kmsg.Produce: func(s *scanner) {
		s.textsSince(3, 1) // the transactional id
		s.take(2 + 4)      // acks and timeout
		s.topics(func() {
			s.take(4)
			s.batches = append(s.batches, s.batch())
		})
	},
	kmsg.Fetch: func(s *scanner) {
		s.take(17 + s.since(7, 8))
		s.topics(func() { s.take(16 + s.since(5, 8) + s.since(9, 4) + s.since(12, 4)) })
		if s.version >= 7 {
			s.structs(func() { // to forget
				s.text()
				s.numbers()
			})
		}
		s.textsSince(11, 1) // the rack
	},
	kmsg.ListOffsets: func(s *scanner) {
		s.take(4 + s.since(2, 1))
		s.topics(func() { s.take(12 + s.since(4, 4)) })
	},
	kmsg.Metadata: func(s *scanner) {
		s.structs(func() { s.text() })
		s.take(s.since(4, 1) + s.since(8, 2))
	},
	kmsg.OffsetCommit: func(s *scanner) {
		s.member(7)
		s.take(8 - s.since(5, 8)) // the retention time
		s.topics(func() {
			s.take(12 + s.since(6, 4))
			s.text()
		})
	},
	kmsg.OffsetFetch: func(s *scanner) {
		s.text()
		s.structs(func() {
			s.text()
			s.list(func() { s.take(4) })
		})
		s.take(s.since(7, 1))
	},
	kmsg.FindCoordinator: func(s *scanner) {
		s.text()
		s.take(s.since(1, 1))
	},
	kmsg.JoinGroup: func(s *scanner) {
		s.text()
		s.take(4 + s.since(1, 4))
		s.textsSince(0, 2+s.since(5, 1)) // the member, its instance and the protocols' type
		s.structs(s.namedBytes)
	},
	kmsg.Heartbeat: func(s *scanner) { s.member(3) },
	kmsg.LeaveGroup: func(s *scanner) {
		if s.text(); s.version < 3 {
			s.text()
		} else {
			s.structs(func() { s.textsSince(0, 2) })
		}
	},
	kmsg.SyncGroup: func(s *scanner) {
		s.member(3)
		s.textsSince(5, 2) // the protocol's type and name
		s.structs(s.namedBytes)
	},
	kmsg.DescribeGroups: func(s *scanner) {
		s.list(func() { s.text() })
		s.take(s.since(3, 1))
	},
	kmsg.ListGroups: func(s *scanner) {
		if s.version >= 4 {
			s.list(func() { s.text() })
		}
	},
	kmsg.CreateTopics: func(s *scanner) {
		s.structs(func() {
			s.text()
			s.take(4 + 2)
			s.structs(func() { // the replicas of each partition
				s.take(4)
				s.numbers()
			})
			s.structs(func() { s.textsSince(0, 2) }) // the settings
		})
		s.take(4 + s.since(1, 1))
	},
	kmsg.InitProducerID: func(s *scanner) {
		s.text()
		s.take(4 + s.since(3, 10))
	},
	kmsg.ApiVersions:      func(s *scanner) { s.textsSince(3, 2) },
	kmsg.SASLHandshake:    func(s *scanner) { s.text() },
	kmsg.SASLAuthenticate: func(s *scanner) { s.take(s.length()) },
}

// since returns n if the request has the fields that a version added, and otherwise 0.
func (s *scanner) since(version int16, n int) int {
	if s.version < version {
		return 0
	}
	return n
}

func (s *scanner) textsSince(version int16, count int) {
	for range s.since(version, count) {
		s.text()
	}
}

func (s *scanner) topics(partition func()) {
	s.structs(func() {
		s.text()
		s.structs(partition)
	})
}

// member takes a group, a generation, a member and, since a version, its instance.
func (s *scanner) member(instanceSince int16) {
	s.text()
	s.take(4)
	s.text()
	s.textsSince(instanceSince, 1)
}

func (s *scanner) namedBytes() {
	s.text()
	s.take(s.length())
}

func (s *scanner) numbers() { s.take(4 * min(s.length(), maxRequestBytes)) }
