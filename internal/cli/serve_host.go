package cli

import (
	"context"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/carousel-log/carousel/internal/server/replica"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// attend reloads the settings at each hangup, and keeps systemd informed, until ctx ends.
func attend(ctx context.Context, server *replica.Server, hangups <-chan os.Signal, reload func()) {
	select {
	case <-server.Serving():
	case <-ctx.Done():
		return
	}
	// Waiting for a quorum would make the first member's start time out.
	notifySystemd("READY=1")
	defer notifySystemd("STOPPING=1")
	var poll <-chan time.Time
	if os.Getenv(notifySocket) != "" {
		poll = time.Tick(time.Second)
	}
	for told := ""; ; {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			reload()
		case <-poll:
			state := "ready for clients"
			if err := server.Ready(); err != nil {
				state = "not ready: " + err.Error()
			}
			if state != told {
				told = state
				notifySystemd("STATUS=" + state)
			}
		}
	}
}

func reloadSettings(server *replica.Server, dir string, level *slog.LevelVar) {
	log := server.Logger()
	next, err := config.LoadReplica(dir)
	if err != nil {
		log.Error("cannot reload the settings, so the earlier ones stay in force", "cause", err)
		return
	}
	level.Set(next.LogLevel)
	needRestart := server.Reload(next.Settings)
	log.Info("reloaded the settings", "file", next.Path(config.ReplicaFile))
	if len(needRestart) > 0 {
		log.Warn("some changes take effect only after a restart", "settings", needRestart)
	}
}

const notifySocket = "NOTIFY_SOCKET"

// notifySystemd sends one message of sd_notify(3), if a service manager listens.
// That manager reports a message which does not come.
func notifySystemd(state string) {
	address := os.Getenv(notifySocket)
	if address == "" {
		return
	}
	if socket, err := net.Dial("unixgram", address); err == nil {
		_ = socket.SetWriteDeadline(time.Now().Add(time.Second))
		_, _ = socket.Write([]byte(state))
		_ = socket.Close()
	}
}
