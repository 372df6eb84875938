package fleet

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/carousel-log/carousel/internal/base/textfile"
)

// Machine is one row of a file of hosts.
type Machine struct {
	// Destination is what ssh is given: a name, user@name, or ssh://user@name:port.
	Destination string
	// Address is the IP address at which the other machines reach this one.
	Address string
	Region  string
	// Client machines run the load, and the others the replicas.
	Client bool
}

var columns = []string{"host", "address", "region", "role"}

// Load reads a CSV file with the columns host, address, region and role. A row
// of those names may reorder them; all but the first may be left out.
func Load(path string) ([]Machine, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	machines, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return machines, nil
}

func parse(text []byte) ([]Machine, error) {
	rows, err := textfile.Rows(text)
	if err != nil {
		return nil, err
	}
	header, rows, err := splitHeader(rows)
	if err != nil {
		return nil, err
	}
	var machines []Machine
	for _, row := range rows {
		machine, err := parseRow(header, row)
		if err == nil && slices.ContainsFunc(machines, func(other Machine) bool { return other.Address == machine.Address }) {
			err = fmt.Errorf("address %s is listed twice", machine.Address)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", row.Line, err)
		}
		machines = append(machines, machine)
	}
	if !slices.ContainsFunc(machines, func(machine Machine) bool { return !machine.Client }) {
		return nil, errors.New("no host is listed for the replicas")
	}
	return machines, nil
}

// splitHeader drops the header, and the title rows above it.
func splitHeader(rows []textfile.Row) (header []string, rest []textfile.Row, err error) {
	for i, row := range rows {
		for _, cell := range row.Cells {
			header = append(header, strings.ToLower(cell))
		}
		if !slices.Contains(header, "host") {
			header = nil
			continue
		}
		for column, name := range header {
			if name != "" && (!slices.Contains(columns, name) || slices.Index(header, name) != column) {
				return nil, nil, fmt.Errorf("line %d: column %q is unknown or repeated; the columns are %s", row.Line, name, strings.Join(columns, ", "))
			}
		}
		return header, rows[i+1:], nil
	}
	return columns, rows, nil
}

func parseRow(header []string, row textfile.Row) (Machine, error) {
	if len(row.Cells) > len(header) {
		return Machine{}, fmt.Errorf("%d cells, but there are %d columns", len(row.Cells), len(header))
	}
	cells := map[string]string{}
	for column, name := range header {
		cells[name] = row.Cell(column)
	}
	destination, role := cells["host"], strings.ToLower(cells["role"])
	if destination == "" || destination[0] == '-' || strings.ContainsFunc(destination, unfitForSSH) {
		return Machine{}, fmt.Errorf("%q is not a host name, user@name or ssh://user@name:port", destination)
	}
	if role != "" && role != "replica" && role != "client" {
		return Machine{}, fmt.Errorf("role %q is neither replica nor client", cells["role"])
	}
	text := cmp.Or(cells["address"], destination[strings.LastIndex(destination, "@")+1:])
	address, err := netip.ParseAddr(text)
	if err != nil || address.IsUnspecified() || address.Zone() != "" {
		return Machine{}, fmt.Errorf("%q is not the IP address of one host; put that in the address column", text)
	}
	return Machine{destination, address.String(), cells["region"], role == "client"}, nil
}

// unfitForSSH keeps out what ssh might hand to a shell through a ProxyCommand.
func unfitForSSH(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("@:/._-[]", r)
}
