package group

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
)

// A scene is one coordinator, on a clock that moves only when all wait.
type scene struct {
	*testing.T
	Coordinator
}

func play(t *testing.T, story func(*scene)) {
	synctest.Test(t, func(t *testing.T) {
		s := &scene{T: t}
		story(s)
		time.Sleep(MaxSession)
		synctest.Wait()
		require.Empty(t, s.List(), "a group outlives its members")
		require.Zero(t, s.bytes)
	})
}

func background[R kmsg.Response](call func() R) <-chan R {
	answer := make(chan R, 1)
	go func() { answer <- call() }()
	synctest.Wait()
	return answer
}

func (s *scene) send(r *kmsg.JoinGroupRequest) <-chan *kmsg.JoinGroupResponse {
	return background(func() *kmsg.JoinGroupResponse { return s.Join(s.Context(), r, Client{}) })
}

// join gets an id first, if the member has none.
func (s *scene) join(id string, protocols ...string) <-chan *kmsg.JoinGroupResponse {
	if id == "" {
		first := <-s.send(kafkatest.Join("g", "", protocols...))
		require.Equal(s, errcode.MemberIDRequired, first.ErrorCode)
		id = first.MemberID
	}
	return s.send(kafkatest.Join("g", id, protocols...))
}

// sync assigns to each member its own id, if m is the leader.
func (s *scene) sync(m *kmsg.JoinGroupResponse) <-chan *kmsg.SyncGroupResponse {
	r := &kmsg.SyncGroupRequest{Group: "g", MemberID: m.MemberID, Generation: m.Generation}
	for _, each := range m.Members {
		r.GroupAssignment = append(r.GroupAssignment, kmsg.SyncGroupRequestGroupAssignment{MemberID: each.MemberID, MemberAssignment: []byte(each.MemberID)})
	}
	return background(func() *kmsg.SyncGroupResponse { return s.Sync(s.Context(), r) })
}

func (s *scene) beat(m *kmsg.JoinGroupResponse) int16 {
	return s.Heartbeat(&kmsg.HeartbeatRequest{Group: "g", MemberID: m.MemberID, Generation: m.Generation})
}

func (s *scene) commit(m *kmsg.JoinGroupResponse) int16 {
	return s.MayCommit(&kmsg.OffsetCommitRequest{Group: "g", MemberID: m.MemberID, Generation: m.Generation})
}

// keepBeating lets time pass.
func (s *scene) keepBeating(m *kmsg.JoinGroupResponse, seconds int) (code int16) {
	for range seconds {
		time.Sleep(time.Second)
		synctest.Wait()
		code = s.beat(m)
	}
	return code
}

// pair returns the two members of a generation that awaits its assignments.
func (s *scene) pair() (leader, follower *kmsg.JoinGroupResponse) {
	leader = <-s.join("", "range", "sticky")
	<-s.sync(leader)
	joining := s.join("", "sticky")
	require.Equal(s, errcode.RebalanceInProgress, s.beat(leader))
	require.Equal(s, errcode.None, s.commit(leader), "it must be able to commit before it gives up its partitions")
	return <-s.join(leader.MemberID, "range", "sticky"), <-joining
}

func (s *scene) stablePair() (leader, follower *kmsg.JoinGroupResponse) {
	leader, follower = s.pair()
	syncing := s.sync(follower)
	require.Equal(s, errcode.RebalanceInProgress, s.commit(follower))
	require.Equal(s, leader.MemberID, string((<-s.sync(leader)).MemberAssignment))
	require.Equal(s, follower.MemberID, string((<-syncing).MemberAssignment))
	return leader, follower
}

func TestMembersJoinAndLeave(t *testing.T) {
	play(t, func(s *scene) {
		a, b := s.stablePair()
		require.Equal(s, "2 sticky 2 0\n", fmt.Sprintln(b.Generation, *b.Protocol, len(a.Members), len(b.Members)))
		require.Equal(s, errcode.InconsistentGroupProtocol, (<-s.send(kafkatest.Join("g", "", "range"))).ErrorCode)
		require.Equal(s, errcode.UnknownMemberID, s.commit(JoinFailure(0, "")), "an outsider commits for a group that has members")
		require.Equal(s, b, <-s.join(b.MemberID, "sticky"), "a lost answer needs no new generation")
		require.Equal(s, errcode.None, s.Leave("g", a.MemberID, nil))
		require.Equal(s, errcode.RebalanceInProgress, s.beat(b))
		require.Equal(s, b.MemberID, (<-s.join(b.MemberID, "sticky")).LeaderID)
		require.Equal(s, errcode.IllegalGeneration, s.commit(b))
		require.Equal(s, errcode.UnknownMemberID, s.commit(a))
	})
}

func TestASilentMemberIsRemovedAfterItsSession(t *testing.T) {
	play(t, func(s *scene) {
		a, b := s.stablePair()
		require.Equal(s, errcode.None, s.keepBeating(b, 9))
		require.Equal(s, errcode.RebalanceInProgress, s.keepBeating(b, 1))
		require.Equal(s, errcode.UnknownMemberID, s.beat(a))
	})
}

func TestAMemberThatOnlyBeatsCannotHoldUpARebalance(t *testing.T) {
	play(t, func(s *scene) {
		a, b := s.stablePair()
		joining := s.join(b.MemberID, "sticky", "other")
		require.Equal(s, errcode.UnknownMemberID, s.keepBeating(a, 30))
		require.Len(s, (<-joining).Members, 1)
	})
}

func TestALeaderThatNeverAssignsIsRemoved(t *testing.T) {
	play(t, func(s *scene) {
		a, b := s.pair()
		syncing := s.sync(b)
		require.Equal(s, errcode.UnknownMemberID, s.keepBeating(a, 30))
		require.Equal(s, errcode.RebalanceInProgress, (<-syncing).ErrorCode)
	})
}

func TestAMemberThatDiesWhileJoiningIsRemoved(t *testing.T) {
	play(t, func(s *scene) {
		a, b := s.stablePair()
		ctx, hangUp := context.WithTimeout(s.Context(), time.Second)
		defer hangUp()
		s.Join(ctx, kafkatest.Join("g", b.MemberID, "sticky", "other"), Client{})
		start := time.Now()
		require.Len(s, (<-s.join(a.MemberID, "sticky")).Members, 1)
		require.Equal(s, 10*time.Second, time.Since(start))
	})
}

func TestAStaticMemberFencesItsFormerSelf(t *testing.T) {
	play(t, func(s *scene) {
		r := kafkatest.Join("g", "", "range")
		r.InstanceID = new("one")
		former, present := <-s.send(r), <-s.send(r)
		require.Len(s, present.Members, 1)
		require.Equal(s, errcode.FencedInstanceID, s.Heartbeat(&kmsg.HeartbeatRequest{Group: "g", MemberID: former.MemberID, InstanceID: r.InstanceID}))
		require.Equal(s, errcode.None, s.Leave("g", "", r.InstanceID))
	})
}

func TestGroupsAreBounded(t *testing.T) {
	play(t, func(s *scene) {
		admitted, large := 0, make([]byte, 1<<20)
		for i := range 100 {
			r := kafkatest.Join(fmt.Sprint(i/5), "", "range")
			if r.Protocols[0].Metadata = large; (<-s.send(r)).ErrorCode != errcode.GroupMaxSizeReached {
				admitted++
			}
		}
		require.Equal(s, maxBytes>>21-1, admitted)
		require.Zero(s, (<-s.join("", "range")).ErrorCode)
	})
}
