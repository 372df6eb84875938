package config

import (
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A Contact is all that the others need to know of a replica.
type Contact struct {
	Key           sign.PublicKey `toml:"key"`
	PeerAddress   string         `toml:"peer_address"`
	ClientAddress string         `toml:"client_address"`
}

type contactFile struct {
	Format int `toml:"format"`
	Contact
}

// LoadContact reads the member.toml that an operator published.
func LoadContact(path string) (Contact, error) {
	var file contactFile
	if err := ReadTOML(path, &file); err != nil {
		return Contact{}, err
	}
	return file.Contact, inFile(path, file.Validate())
}

// SaveContact writes a member.toml.
func SaveContact(path string, contact Contact) error {
	const comment = "One replica's public key and addresses. Give this file to the other operators."
	return files.Replace(path, FormatTOML(comment, contactFile{Format, contact}), Public)
}

// Validate says what is missing or malformed.
func (c Contact) Validate() error {
	if c.Key == (sign.PublicKey{}) {
		return errors.New("key is missing")
	}
	return errors.Join(CheckAddress("peer_address", c.PeerAddress), CheckAddress("client_address", c.ClientAddress))
}

// Member gives the contact a place in a cluster.
func (c Contact) Member(id cluster.ID, role cluster.Role) cluster.Member {
	return cluster.Member{ID: id, Role: role, Key: c.Key, PeerAddress: c.PeerAddress, ClientAddress: c.ClientAddress}
}

// CheckAddress says why others could not dial the address of that name.
func CheckAddress(name, address string) error {
	if err := checkListen(name, address); err != nil {
		return err
	}
	if host, port, _ := net.SplitHostPort(address); host == "" || port == "0" || net.ParseIP(host).IsUnspecified() {
		return fmt.Errorf("%s %q is not an address that others can dial; name the host and the port", name, address)
	}
	return nil
}

func checkListen(name, address string) error {
	host, port, splitErr := net.SplitHostPort(address)
	_, portErr := strconv.ParseUint(port, 10, 16)
	odd := strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' || r > '~' || r == '/' })
	if splitErr != nil || portErr != nil || odd {
		return fmt.Errorf("%s %q is not of the form host:port, or [IPv6 address]:port", name, address)
	}
	return nil
}

// CheckAddresses says why operators should not agree on these members: an
// address is malformed, or is given twice.
func CheckAddresses(members []cluster.Member) error {
	users := map[string]cluster.ID{}
	for _, member := range members {
		if err := (Contact{member.Key, member.PeerAddress, member.ClientAddress}).Validate(); err != nil {
			return fmt.Errorf("member %d: %w", member.ID, err)
		}
		for _, address := range []string{member.PeerAddress, member.ClientAddress} {
			if other, used := users[address]; used {
				return fmt.Errorf("member %d cannot have the address %s, which member %d uses", member.ID, address, other)
			}
			users[address] = member.ID
		}
	}
	return nil
}
