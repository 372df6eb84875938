//go:build unix

package e2e

import (
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/carousel-log/carousel/internal/settings/config"
)

var fingerprintLine = regexp.MustCompile(`Fingerprint: (\w+)`)

// keygen acts as one operator, and returns the file that they publish.
func (c *testbed) keygen(id int, host string, port int) string {
	at := func(host string, offset int) string { return net.JoinHostPort(host, fmt.Sprint(port+4*id+offset)) }
	return strings.TrimSpace(c.run("keygen", "--dir", replicaDir(id), "--peer-address", at(host, 0), "--client-address", at(host, 1), "--admin-listen", at("127.0.0.1", 2)))
}

// join returns the line of client.toml with the token that the operator issued.
func (c *testbed) join(id int, file string) string {
	fingerprint := fingerprintLine.FindStringSubmatch(c.run("fingerprint", file))[1]
	c.run("join", "--dir", replicaDir(id), "--fingerprint", fingerprint, file)
	return fmt.Sprintf("%d = %q\n", id, strings.TrimSpace(c.run("token", "issue", "--dir", replicaDir(id), "partner")))
}

// loopbackHosts has IPv6 in it where the machine does.
func loopbackHosts() []string {
	hosts := []string{"127.0.0.1", "localhost"}
	if listener, err := net.Listen("tcp", "[::1]:0"); err == nil {
		listener.Close()
		hosts = append(hosts, "::1")
	}
	return hosts
}

func TestOperatorsWhoShareNoSecret(t *testing.T) {
	t.Parallel()
	c, port, hosts := emptyTestbed(t), reservePorts(t, 7), loopbackHosts()
	file := filepath.Join(home, config.ClusterFile)
	assemble := []string{"assemble", "--out", file}
	for id := range 6 {
		assemble = append(assemble, c.keygen(id, hosts[id%len(hosts)], port))
	}
	contains(t, c.run(assemble...), "F = 1")
	c.refuses("never overwritten", assemble...)
	c.refuses("carousel join", "serve", "--dir", replicaDir(0))
	c.refuses("not the file that the operators agreed on", "join", "--dir", replicaDir(0), "--fingerprint", strings.Repeat("0", 64), file)
	credentials := "[tokens]\n"
	for id := range 6 {
		credentials += c.join(id, file)
	}
	c.write(home+"/client.toml", credentials)
	c.startAll(6)
	equal(t, c.pipe("formed\n", "append"), "0\n")

	contains(t, c.run("member", "add", c.keygen(6, "localhost", port), "--after", "2"), "[0 1 2 6 3 4 5]", "7 voting replicas, F = 1", "0 of the 4 needed")
	c.run("member", "remove", "5", "--out", "rival.toml")
	var copies []string
	for id := range 4 {
		c.refuses(fmt.Sprint("has ", id, " of the 4 approvals"), append([]string{"member", "submit", "proposal.toml"}, copies...)...)
		copies = append(copies, fmt.Sprint("copy-", id))
		c.write(copies[id], c.read("proposal.toml"))
		c.run("member", "approve", "--dir", replicaDir(id), copies[id])
		contains(t, c.run("member", "approve", "--dir", replicaDir(id), copies[id]), "1 of the 4 needed")
		c.run("member", "approve", "--dir", replicaDir(id), "rival.toml")
	}
	c.refuses("different change", "member", "submit", copies[0], "rival.toml")
	for range 2 {
		c.run(append([]string{"member", "submit"}, copies...)...)
	}
	c.refuses("propose it again", "member", "submit", "rival.toml")

	c.refuses("belongs to no member", "join", "--dir", replicaDir(6), "--fingerprint", c.replica(0).History.Identity().String(), file)
	c.run("member", "list", "--out", "latest.toml")
	c.write(home+"/client.toml", credentials+c.join(6, "latest.toml"))
	c.start(6)
	c.awaitVoters(0, 1, 2, 3, 4, 5, 6)
	equal(t, c.agreedLog(), "formed\n")

	c.run("init", "--replicas", "1", "--dir", "other")
	c.refuses("another cluster", "member", "approve", "--dir", "other/replica-0", "proposal.toml")
	c.refuses("another cluster", "member", "list", "--out", "other/cluster.toml")
}

func TestAssembleSeatsNeighboursTogether(t *testing.T) {
	t.Parallel()
	c := emptyTestbed(t)
	c.write("pings.csv", ",west,east\nwest,0,80\neast,80,0\n")
	assemble := []string{"assemble", "--latencies", "pings.csv"}
	for id, region := range []string{"west", "east", "west", "east"} {
		assemble = append(assemble, c.keygen(id, region+".example.org", 4000), "--regions", region)
	}
	seats := strings.Join(regexp.MustCompile(`(?m)voter +\w+`).FindAllString(c.run(assemble...), -1), " ")
	if seats = strings.Join(strings.Fields(strings.ReplaceAll(seats, "voter", "")), " "); seats != "west west east east" && seats != "east east west west" {
		t.Errorf("the order is %s", seats)
	}
	member := filepath.Join(replicaDir(0), config.MemberFile)
	c.refuses("same key", "assemble", "--out", "twice.toml", member, member)
	c.refuses(`no region "north"`, "assemble", "--out", "north.toml", "--latencies", "pings.csv", "--regions", "north", member)
}
