package cli

import (
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/heap"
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
It prints each address that it serves.

On loopback it needs no TLS and no token. On any other address it requires both: put
tls.crt and tls.key in DIR, and run carousel token issue NAME --dir DIR.`,
		Example: `  carousel gateway --dir gateway
  curl -N http://` + defaultGatewayAddress + `/v1/follow?from=0`,
		Args: cobra.NoArgs,
	}
	command.RunE = f.run(func(command *cobra.Command, c *remote.Cluster, _ []string) error { return f.serve(command, c) })
	f.add(command)
	command.Flags().StringVar(&f.dir, "dir", "", "the gateway's own directory, which is made if it is missing")
	command.Flags().StringVar(&f.http, "http", "", "serve gRPC and HTTP at this `host:port` (default "+defaultGatewayAddress+", unless --kafka is given)")
	command.Flags().StringVar(&f.kafka, "kafka", "", "serve Kafka's protocol at this `host:port`")
	addKafkaFlags(command)
	requireFlags(command, "dir")
	cobra.CheckErr(command.MarkFlagDirname("dir"))
	return command
}

func (f *gatewayFlags) serve(command *cobra.Command, c *remote.Cluster) error {
	heap.Limit()
	logger := slog.New(slog.NewTextHandler(command.ErrOrStderr(), nil))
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
	scheme := "http"
	if listener.TLS != nil {
		scheme = "https"
	}
	fmt.Fprintf(command.OutOrStdout(), "%s://%s\n", scheme, listener.Addr())
	g.ServeAPI(listener)
	return nil
}
