//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
)

// indexes is what append prints for entries from first up to end.
func indexes(first, end int) string {
	var lines strings.Builder
	for index := first; index < end; index++ {
		fmt.Fprintln(&lines, index)
	}
	return lines.String()
}

func TestFormats(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	equal(t, c.run("read"), "")
	equal(t, c.pipe("a\r\nb\r\n\r\nc", "append"), indexes(0, 4))
	equal(t, c.run("read"), "a\nb\n\nc\n")
	equal(t, c.run("read", "--from", "1", "--count", "2", "--format", "lines"), "b\n\n")

	var everyByte []byte
	for value := range 256 {
		everyByte = append(everyByte, byte(value))
	}
	equal(t, c.pipe(string(everyByte), "append", "--format", "raw"), "4\n")
	equal(t, c.run("read", "--from", "4", "--count", "1", "--format", "raw"), string(everyByte))

	equal(t, c.pipe("", "append", "--format", "raw"), "5\n")
	equal(t, strings.ReplaceAll(c.run("read", "--from", "5", "--format", "jsonl"), " ", ""), `{"index":5,"data":""}`+"\n")

	c.write("notes é.txt", "\ufeffmarked\n")
	equal(t, c.run("append", "notes é.txt"), "6\n")
	equal(t, c.run("read", "--from", "6"), "marked\n")
	c.write("wide.txt", "\xff\xfea\x00\n\x00")
	c.refuses("UTF-16", "append", "wide.txt")
	c.write("large", strings.Repeat("x", 1<<20+1))
	c.refuses("1 MiB", "append", "--format", "raw", "large")

	reader := c.background("read")
	reader.finish()
	contains(t, reader.outputs.read("errors"), "newline")

	original, twin := c.run("read", "--format", "jsonl"), startTestbed(t, 1)
	equal(t, twin.pipe(original, "append", "--format", "jsonl"), indexes(0, 7))
	equal(t, twin.run("read", "--format", "jsonl"), original)
}

func TestClientCommands(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	follower, writer := c.background("read", "--follow"), c.background("append", "--replica", "3", "--timeout", "1m")
	for index, line := range []string{"one\n", "two\n"} {
		writer.send(line)
		writer.await(indexes(0, index+1))
		follower.await(line)
	}
	equal(t, writer.finish(), "0\n1\n")
	equal(t, c.agreedLog(), "one\ntwo\n")

	status := c.status()
	equal(t, len(status.Replicas), 6)
	for id, replica := range status.Replicas {
		equal(t, fmt.Sprint(replica.ID, replica.Up, replica.Length), fmt.Sprint(id, true, 2))
	}
	contains(t, c.run("status", "--json"), `"sequencer"`, `"configuration"`, `"replicas"`, `"id"`, `"up"`, `"length"`)

	var figures map[string]json.RawMessage
	check(t, json.Unmarshal([]byte(c.run("bench", "--duration", "300ms", "--size", "250", "--json")), &figures))
	for _, name := range []string{"entries_per_second", "p50_ms", "p99_ms"} {
		var figure float64
		if err := json.Unmarshal(figures[name], &figure); err != nil || figure <= 0 {
			t.Errorf("%s is %s", name, figures[name])
		}
	}

	plain := &shell{t: t, dir: c.dir}
	plain.refuses("carousel-data/client.toml", "read")
	receipt := plain.run("receipt", "--config", home+"/client.toml", "1")
	c.kill(c.up()...)
	c.write("receipt.json", receipt)
	plain.run("verify", "--cluster", home+"/cluster.toml", "receipt.json")
	c.write("altered.json", strings.Replace(receipt, "dHdv", "dHdP", 1))
	plain.refuses("altered.json", "verify", "--cluster", home+"/cluster.toml", "altered.json")
	c.refuses("refused", "read", "--replica", "0", "--timeout", "200ms")
}

func TestInit(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	contains(t, s.run("init", "--replicas", "5", "--dir", "d", "--port", "4000"), "no fault is tolerated")
	before := s.read("d/cluster.toml")
	s.refuses("never overwritten", "init", "--replicas", "6", "--dir", "d")
	s.run("init", "--replicas", "6", "--dir", "d", "--if-missing")
	equal(t, s.read("d/cluster.toml"), before)
	unmarked := strings.Replace(before, ":0004000", ":4000", 1) // the first peer port also says the format
	for id := range 5 {
		contains(t, unmarked+s.read(fmt.Sprintf("d/replica-%d/replica.toml", id)), fmt.Sprint("127.0.0.1:", 4000+4*id), fmt.Sprint("127.0.0.1:", 4002+4*id))
	}
	s.refuses("from 1 to 500", "init", "--replicas", "0", "--dir", "e")
	s.refuses("from 1 to 500", "init", "--replicas", "501", "--dir", "e")
	s.refuses("ports run from 1 to 65535", "init", "--port", "65530", "--dir", "e")
	s.refuses("[ring chain]", "init", "--protocol", "star", "--dir", "e")
	if _, err := os.Stat(s.path("e")); err == nil {
		t.Error("a refused init left a directory")
	}
}

func TestServeNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 1)
	c.refuses("another process", "serve", "--dir", replicaDir(0))
	c.refuses("not a replica's directory", "serve", "--dir", home)
	c.write(home+"/wrong.toml", "token = 'guessed'")
	c.refuses("token", "append", "--config", home+"/wrong.toml")

	_, port, _ := strings.Cut(c.replica(0).PeerListen, ":")
	c.run("init", "--replicas", "1", "--dir", "other", "--port", port)
	c.refuses("address already in use", "serve", "--dir", "other/replica-0")
	c.refuses("address already in use", "dev", "--dir", "other")
	c.write("other/replica-0/replica.toml", "\ufeff\r\nlog_levl = 'WARN'\r\n")
	c.refuses(`line 2: unknown setting "log_levl"; did you mean "log_level"?`, "serve", "--dir", "other/replica-0")
}

var subcommand = regexp.MustCompile(`(?m)^  ([a-z]+) {2,}[A-Z]`)

func TestEveryCommandHasAnExampleAndIsDocumented(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	manual, err := os.ReadFile("../docs/cli.md")
	check(t, err)
	visited := 0
	var visit func(words ...string)
	visit = func(words ...string) {
		help := s.run(append(words, "--help")...)
		contains(t, help, "Examples:")
		contains(t, string(manual), "`"+strings.Join(words, " "))
		visited++
		for _, match := range subcommand.FindAllStringSubmatch(help, -1) {
			if name := match[1]; name != "help" && name != "completion" {
				visit(append(words[:len(words):len(words)], name)...)
			}
		}
	}
	if visit(); visited < 25 {
		t.Errorf("found only %d commands", visited)
	}
	contains(t, s.run("--version"), "carousel version ")
	contains(t, s.run("completion", "bash"), "complete ")
	contains(t, s.run("__complete", "member", "ap"), "approve")
	s.refuses("status", "staus")
	s.refuses("remove", "member", "remov", "--local", "d", "1")
	s.refuses("ID is missing", "member", "remove")
}
