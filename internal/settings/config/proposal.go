package config

import (
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A Proposal is a change of members on its way from one operator to the next.
type Proposal struct {
	History cluster.History // what the change follows
	Change  wire.Change
}

type proposalFile struct {
	Format int `toml:"format"`
	// UpgradeTo keeps older releases, which would take an upgrade for a new address, from reading the file.
	UpgradeTo uint8           `toml:"upgrade_to_format,omitempty"`
	Approvals []approvalTable `toml:"approval,omitempty"`
	Proposed  clusterFile     `toml:"proposed"`
}

type approvalTable struct {
	Member    cluster.ID `toml:"member"`
	Signature string     `toml:"signature"`
}

// Ring returns the members that must approve.
func (p *Proposal) Ring() *cluster.Ring {
	return p.History.Ring(p.History.Latest().Epoch, sign.Ed25519)
}

// Result returns the history once the change has committed.
func (p *Proposal) Result() cluster.History { return append(slices.Clip(p.History), p.Change.Next) }

// Upgrades reports whether the change raises the format.
func (p *Proposal) Upgrades() bool { return p.Change.Next.Format > p.History.Latest().Format }

// Approved reports whether a member has approved.
func (p *Proposal) Approved(id cluster.ID) bool {
	return slices.ContainsFunc(p.Change.Approvals, func(vote wire.Vote) bool { return vote.Member == id })
}

// Approve adds the approval of the voter that holds the key, unless it is there.
func (p *Proposal) Approve(key ed25519.PrivateKey) (cluster.ID, error) {
	ring, signer := p.Ring(), sign.NewSigner(key)
	member, found := ring.Holder(signer.Public())
	if !found || member.Role != cluster.Voter {
		return 0, fmt.Errorf("only the voters of epoch %d can approve, and this key is not one's", ring.Epoch)
	}
	if !p.Approved(member.ID) {
		p.Change.Approve(ring, member.ID, signer)
	}
	return member.ID, nil
}

// Merge takes the approvals of another copy of the proposal.
func (p *Proposal) Merge(other *Proposal) error {
	if other.Change.Next.Digest() != p.Change.Next.Digest() {
		return errors.New("it proposes a different change")
	}
	for _, vote := range other.Change.Approvals {
		if !p.Approved(vote.Member) {
			p.Change.Approvals = append(p.Change.Approvals, vote)
		}
	}
	return nil
}

// LoadProposal reads a proposal, and checks the approvals that it has.
func LoadProposal(path string) (*Proposal, error) {
	var file proposalFile
	if err := ReadTOML(path, &file); err != nil {
		return nil, err
	}
	proposal, err := file.proposal()
	return proposal, inFile(path, err)
}

func (f *proposalFile) proposal() (*Proposal, error) {
	history, err := f.Proposed.checkedHistory()
	if err != nil {
		return nil, err
	}
	if len(history) < 2 {
		return nil, errors.New("it proposes no change")
	}
	p := &Proposal{history[:len(history)-1], wire.Change{Next: *history.Latest()}}
	for _, approval := range f.Approvals {
		signature, err := parseSignature(approval.Signature)
		if err != nil {
			return nil, fmt.Errorf("the approval of member %d: %w", approval.Member, err)
		}
		p.Change.Approvals = append(p.Change.Approvals, wire.Vote{Member: approval.Member, Signature: signature})
	}
	if err := CheckAddresses(p.Change.Next.Members); err != nil {
		return nil, err
	}
	return p, p.Change.Statement().Verify(p.Ring(), p.Change.Approvals...)
}

// FormatProposal returns the text of a proposal.
func FormatProposal(p *Proposal) []byte {
	proposed := newClusterFile(p.Result())
	file := proposalFile{Format: proposed.Format, Proposed: proposed}
	if p.Upgrades() {
		file.UpgradeTo = p.Change.Next.Format
	}
	for _, approval := range p.Change.Approvals {
		file.Approvals = append(file.Approvals, approvalTable{approval.Member, hex.EncodeToString(approval.Signature[:])})
	}
	return FormatTOML("A proposed change of a Carousel cluster's members. Read it with carousel member show.", file)
}

func parseSignature(text string) (signature sign.Signature, err error) {
	decoded, err := hex.DecodeString(text)
	if err != nil || len(decoded) != len(signature) {
		return signature, fmt.Errorf("a signature is %d hexadecimal digits", 2*len(signature))
	}
	return sign.Signature(decoded), nil
}
