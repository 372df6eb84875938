package agreement

import (
	"testing"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

func complaint(member cluster.ID, configuration uint64) wire.Complaint {
	c := wire.Complaint{Configuration: configuration}
	c.Vote = signed(member, c.Statement(0))
	return c
}

func TestFPlusOneComplaintsEndAConfigurationAndAllBelowIt(t *testing.T) {
	held := NewComplaints(ring)
	for _, step := range []struct {
		member           cluster.ID
		against, reached uint64
	}{{0, 900, 0}, {0, 901, 0}, {1, 2, 3}, {2, 0, 3}, {1, 1, 3}, {2, 5, 6}} {
		if err := held.Add(complaint(step.member, step.against)); err != nil || held.Reached() != step.reached {
			t.Fatalf("%+v gave %d and %v", step, held.Reached(), err)
		}
	}
	behind := NewComplaints(ring)
	for _, c := range held.Proof().Complaints {
		if err := behind.Add(c); err != nil {
			t.Fatal(err)
		}
	}
	if behind.Reached() != held.Reached() {
		t.Errorf("the proof leads to %d", behind.Reached())
	}
}

func TestAComplaintCannotBeForgedOrRaised(t *testing.T) {
	renamed, raised := complaint(0, 1), complaint(0, 1)
	renamed.Member, raised.Configuration = 1, 2
	for _, c := range []wire.Complaint{renamed, raised, complaint(6, 1)} {
		if NewComplaints(ring).Add(c) == nil {
			t.Errorf("took member %d's complaint against %d", c.Member, c.Configuration)
		}
	}
}
