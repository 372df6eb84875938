//go:build unix

package e2e

import (
	"fmt"
	"net"
	"os"
	"syscall"
	"testing"
)

func listening(port, replicas int) (count int) {
	for id := range replicas {
		if conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port+4*id+2)); err == nil {
			conn.Close()
			count++
		}
	}
	return count
}

func TestDevResumesAndLeavesNoProcess(t *testing.T) {
	t.Parallel()
	s, port := newShell(t), reservePorts(t, 6)
	arguments := []string{"dev", "--port", fmt.Sprint(port)}
	for index, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL, syscall.SIGHUP} {
		dev := s.background(arguments...)
		contains(t, dev.await("Ctrl-C"), "append")
		equal(t, listening(port, 6), 6)
		equal(t, s.pipe("entry\n", "append"), indexes(index, index+1))
		if dev.signal(signal); signal == syscall.SIGKILL {
			eventually(t, "the replicas have followed dev", func() bool { return listening(port, 6) == 0 })
		} else {
			dev.finish()
		}
		equal(t, listening(port, 6), 0)
		arguments = []string{"dev"}
	}
	s.refuses("cluster of 6 replicas, not 11", "dev", "--replicas", "11")
}

func TestDevStopsAllIfOneCannotStart(t *testing.T) {
	t.Parallel()
	s, port := newShell(t), reservePorts(t, 3)
	s.run("init", "--replicas", "3", "--port", fmt.Sprint(port))
	s.write("carousel-data/replica-2/replica.key", "damaged")
	s.refuses("not an Ed25519 private key", "dev")
	equal(t, listening(port, 3), 0)
}

func TestDevOutlastsItsTerminalUnderNohup(t *testing.T) {
	t.Parallel()
	s, port := newShell(t), reservePorts(t, 1)
	s.run("init", "--replicas", "1", "--port", fmt.Sprint(port))
	reader, writer, err := os.Pipe()
	check(t, err)
	defer writer.Close()
	check(t, reader.Close())
	dev := s.command(t.Context(), "dev")
	dev.Path, dev.Args = "/bin/sh", append([]string{"sh", "-c", `trap '' HUP && exec "$0" "$@"`}, dev.Args...)
	dev.Stdout, dev.Stderr = writer, writer
	check(t, dev.Start())
	s.run("status", "--wait", "30s")
	check(t, dev.Process.Signal(syscall.SIGHUP))
	for index := range 3 {
		equal(t, s.pipe("entry\n", "append", "--timeout", "5s"), indexes(index, index+1))
	}
	check(t, dev.Process.Signal(syscall.SIGTERM))
	check(t, dev.Wait())
}
