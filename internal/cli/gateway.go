package cli

import (
	"fmt"
	"log/slog"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/gateway/tlog"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/heap"
	"github.com/carousel-log/carousel/internal/server/logqueue"
)

const defaultGatewayAddress = "127.0.0.1:17398"

type gatewayFlags struct {
	clientFlags
	dir, http, kafka string
}

func newGatewayCommand() *cobra.Command {
	var f gatewayFlags
	command := &cobra.Command{
		Use:   "gateway --dir DIR",
		Short: "Serve the log to programs in any language, and check every answer for them",
		Long: `Serve the log to programs in any language, until stopped. The gateway trusts no single
replica: it checks every index and entry, and passes over replicas that fail or lie.
It prints each address that it serves. Under /tlog/ it serves a transparency log.

On loopback it needs no TLS and no token. On any other address it requires both: put
tls.crt and tls.key in DIR, and run carousel token issue NAME --dir DIR.`,
		Example: `  carousel gateway --dir gateway
  curl -N http://` + defaultGatewayAddress + `/v1/follow?from=0`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.serve(command) },
	}
	f.add(command)
	command.Flags().StringVar(&f.dir, "dir", "", "the gateway's own directory, which is made if it is missing")
	command.Flags().StringVar(&f.http, "http", "", "serve gRPC and HTTP at this `host:port` (default "+defaultGatewayAddress+", unless --kafka is given)")
	command.Flags().StringVar(&f.kafka, "kafka", "", "serve Kafka's protocol at this `host:port`")
	addKafkaFlags(command)
	requireFlags(command, "dir")
	cobra.CheckErr(command.MarkFlagDirname("dir"))
	return command
}

// connect is clientFlags.open for a server, whose warnings go to its log for as long as it runs.
func (f *gatewayFlags) connect(command *cobra.Command, logger *slog.Logger) (*remote.Cluster, error) {
	settings, options, err := f.settings(command)
	if err != nil {
		return nil, err
	}
	seldom := rate.Sometimes{Interval: time.Minute}
	options.Warn = func(id cluster.ID, reason error) {
		logger.Warn("passing over a replica", "replica", id, "reason", reason)
	}
	options.Throttled = func(id cluster.ID, limit string) {
		seldom.Do(func() { logger.Warn("a replica slows appends down", "replica", id, "reason", limit) })
	}
	return remote.New(settings, options), nil
}

func (f *gatewayFlags) serve(command *cobra.Command) error {
	if err := f.checkKafkaFlags(command); err != nil {
		return err
	}
	heap.Limit()
	// The log's reader may stall or go away, and what can be reloaded needs no signal.
	signal.Ignore(syscall.SIGPIPE, syscall.SIGHUP)
	log := logqueue.New(slog.NewTextHandler(command.ErrOrStderr(), nil))
	defer log.Close()
	logger := slog.New(log)
	c, err := f.connect(command, logger)
	if err != nil {
		return err
	}
	defer c.Close()
	g, err := gateway.Open(gateway.Options{Dir: f.dir, Cluster: c, Logger: logger, Version: buildVersion()})
	if err != nil {
		return err
	}
	defer g.Close()
	if f.http == "" && f.kafka == "" {
		f.http = defaultGatewayAddress
	}
	if f.kafka != "" {
		err = f.serveKafka(command, g)
	}
	if f.http != "" && err == nil {
		err = f.serveHTTP(command, g)
	}
	if err != nil {
		return err
	}
	return g.Run(command.Context())
}

func (f *gatewayFlags) serveHTTP(command *cobra.Command, g *gateway.Gateway) error {
	listener, err := g.Listen("--http", f.http)
	if err != nil {
		return err
	}
	if err := tlog.Add(g); err != nil {
		return err
	}
	scheme := "http"
	if listener.TLS != nil {
		scheme = "https"
	}
	fmt.Fprintf(command.OutOrStdout(), "%s://%s\n", scheme, listener.Addr())
	g.ServeAPI(listener)
	return nil
}
