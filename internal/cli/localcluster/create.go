// Package localcluster makes and runs clusters whose keys are all on one machine.
package localcluster

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// Options describe a new cluster.
type Options struct {
	Replicas      int
	Port          int // the first; DefaultPort if zero
	Protocol      cluster.Protocol
	Tolerate      cluster.Tolerance
	MaxEntryBytes uint64          // the default if zero
	Addresses     []Addresses     // one for each replica, in place of Replicas and Port
	Settings      config.Settings // apart from the addresses; the defaults if zero
	Stop          <-chan struct{} // closing it makes Create give up
}

func (o *Options) stopped() error {
	select {
	case <-o.Stop:
		return errors.New("interrupted, so the cluster was not made")
	default:
		return nil
	}
}

// ReplicaDir returns where a member of the cluster under dir keeps its files.
func ReplicaDir(dir string, id cluster.ID) string {
	return filepath.Join(dir, fmt.Sprintf("replica-%d", id))
}

// Exists reports whether dir holds a whole cluster.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, config.ClusterFile))
	return err == nil
}

// Create writes a cluster's public file, a client's credentials and each
// replica's directory. It overwrites nothing, and leaves nothing if it fails.
func Create(dir string, o Options) (history cluster.History, err error) {
	if o.Addresses == nil {
		if o.Addresses, err = Loopback(o.Port, o.Replicas); err != nil {
			return nil, err
		}
	}
	if o.Settings == (config.Settings{}) {
		o.Settings = config.DefaultSettings()
	}
	paths := []string{filepath.Join(dir, config.ClusterFile), filepath.Join(dir, config.ClientFile), filepath.Join(dir, config.AuthorityFile)}
	for id := range o.Addresses {
		paths = append(paths, ReplicaDir(dir, cluster.ID(id)))
	}
	if err := claim(dir, paths); err != nil {
		return nil, err
	}
	if history, err = populate(dir, o); err != nil {
		for _, path := range paths {
			err = errors.Join(err, os.RemoveAll(path))
		}
	}
	return history, err
}

// claim makes sure that the paths are free. Making the first replica's directory
// decides between two callers that race.
func claim(dir string, paths []string) error {
	for _, path := range paths {
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s already exists, and a cluster is never overwritten; choose another directory", path)
		}
	}
	if err := files.MakeDir(dir, 0o755); err != nil {
		return err
	}
	return files.MakeNewDir(ReplicaDir(dir, 0), 0o700)
}

func populate(dir string, o Options) (cluster.History, error) {
	contacts := make([]config.Contact, len(o.Addresses))
	for id, addresses := range o.Addresses {
		err := o.stopped()
		if err != nil {
			return nil, err
		}
		if contacts[id], err = Generate(ReplicaDir(dir, cluster.ID(id)), addresses, o.Settings); err != nil {
			return nil, err
		}
	}
	history, err := Assemble(o.Protocol, o.Tolerate, o.MaxEntryBytes, contacts)
	if err != nil {
		return nil, err
	}
	token, err := access.Issue(filepath.Join(ReplicaDir(dir, 0), config.TokensFile), "client", access.Append)
	if err != nil {
		return nil, err
	}
	text := config.FormatCluster(history)
	for _, member := range history.Latest().Members {
		replica := ReplicaDir(dir, member.ID)
		if err := errors.Join(o.stopped(), copyTokens(ReplicaDir(dir, 0), replica), install(replica, history.Identity(), text)); err != nil {
			return nil, err
		}
	}
	if err := errors.Join(config.SaveClient(filepath.Join(dir, config.ClientFile), token), bundleCertificates(dir, history.Latest())); err != nil {
		return nil, err
	}
	// This file comes last, since it says that the cluster is whole.
	return history, files.Replace(filepath.Join(dir, config.ClusterFile), text, config.Public)
}

// Assemble seats the contacts, in order, as the first members of a cluster.
func Assemble(protocol cluster.Protocol, tolerate cluster.Tolerance, maxEntryBytes uint64, contacts []config.Contact) (cluster.History, error) {
	first := cluster.Membership{
		Format: cluster.NewestFormat, Protocol: protocol, Tolerate: tolerate, Remembered: cluster.DefaultRemembered, NextID: cluster.ID(len(contacts)),
		MaxEntryBytes: maxEntryBytes,
	}
	for id, contact := range contacts {
		first.Members = append(first.Members, contact.Member(cluster.ID(id), cluster.Voter))
	}
	if err := first.Validate(); err != nil {
		return nil, err
	}
	return cluster.History{first}, config.CheckAddresses(first.Members)
}

func copyTokens(from, to string) error {
	tokens, err := files.Read(filepath.Join(from, config.TokensFile))
	if err != nil {
		return err
	}
	return files.Replace(filepath.Join(to, config.TokensFile), tokens, config.Private)
}
