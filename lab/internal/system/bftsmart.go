package system

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/carousel-log/carousel/lab/internal/host"
)

//go:embed bftsmart/*.java
var bftSmartSources embed.FS

const (
	// keystorePassword is fixed in the library, which opens its keystore with no other.
	keystorePassword = "MySeCreT_2hMOygBwY"
	keystoreFile     = "lab.pkcs12"
	quietLogback     = `<configuration><appender name="out" class="ch.qos.logback.core.ConsoleAppender">` +
		`<encoder><pattern>%msg%n</pattern></encoder></appender><root level="ERROR"><appender-ref ref="out"/></root></configuration>`
)

type bftSmart struct {
	lib string
	// files are the same for every process: our classes, and a keystore.
	files host.Files
	// defaults is the installation's system.config. A setting that follows it wins.
	defaults []byte
}

func (*bftSmart) Facts() Facts {
	return Facts{
		Name: "bftsmart", Title: "BFT-SMaRt", Program: "bftsmart",
		Supply: "the directory of a BFT-SMaRt 2.0 installation, which holds lib and config; a JDK must be in PATH",
		Sizes:  lieTolerantSizes, Compiles: true, FirstWindow: 64, MaxWindow: 8192,
		Caveats: []string{
			"Its limit on a client's pending requests is lifted and its timeout raised, as its configuration and README advise for benchmarks.",
			"It writes nothing to storage, its clients sign nothing, and they send to every replica over a link with no limit, all of which favour it.", javaCaveat,
		},
	}
}

func (b *bftSmart) Locate(ctx context.Context, path string) (version string, err error) {
	if path == "" {
		return "", errors.New("no installation was given")
	}
	if b.defaults, err = os.ReadFile(filepath.Join(path, "config", "system.config")); err != nil {
		return "", err
	}
	b.lib = filepath.Join(path, "lib")
	if b.files, err = b.compile(ctx); err != nil {
		return "", err
	}
	java, err := firstLine(ctx, "java", "-XX:-UsePerfData", "-version")
	return "2.0 API, on " + java, err
}

// compile builds our two classes against the installation. It also makes a keystore
// that is cheap to open, since the library opens it again for every connection.
func (b *bftSmart) compile(ctx context.Context) (host.Files, error) {
	dir, err := os.MkdirTemp("", "carousel-lab-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	out, sources := filepath.Join(dir, "out"), filepath.Join(dir, "bftsmart")
	keys := filepath.Join(out, "config", "keysSSL_TLS")
	if err := errors.Join(os.CopyFS(dir, bftSmartSources), os.MkdirAll(keys, 0o700)); err != nil {
		return nil, err
	}
	_, err = host.Each([][]string{
		{"javac", "-J-XX:-UsePerfData", "-cp", filepath.Join(b.lib, "*"), "-d", out, filepath.Join(sources, "LabServer.java"), filepath.Join(sources, "LabClient.java")},
		{
			"keytool", "-J-XX:-UsePerfData", "-genkeypair", "-keyalg", "EC", "-groupname", "secp256r1", "-dname", "CN=lab",
			"-storetype", "PKCS12", "-keystore", filepath.Join(keys, keystoreFile), "-storepass", keystorePassword,
			"-J-Dkeystore.pkcs12.keyPbeIterationCount=1", "-J-Dkeystore.pkcs12.certPbeIterationCount=1", "-J-Dkeystore.pkcs12.macIterationCount=1",
		},
	}, func(_ int, command []string) (string, error) { return firstLine(ctx, command[0], command[1:]...) })
	if err != nil {
		return nil, err
	}
	return host.ReadFiles(out)
}

func (b *bftSmart) Deploy(ctx context.Context, plan Plan) (Deployment, error) {
	tuning := []string{
		fmt.Sprint("system.totalordermulticast.timeout=", 2000*plan.patience()),
		"system.totalordermulticast.checkpoint_period=128", "system.communication.useSignatures=0",
		"system.totalordermulticast.log_to_disk=false", "system.communication.defaultkeys=true",
		"system.communication.useControlFlow=100000", "system.totalordermulticast.maxbatchsize=4096",
	}
	if plan.Crowding() > 1 {
		tuning = append(tuning, "system.numrepliers=0") // 16 threads for replies only cost switches on shared cores
	}
	java := func(lib string, arguments ...string) []string {
		logging := []string{"-Dlogback.configurationFile=logback.xml", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error"}
		return append(append(append(plan.java(), logging...), "-cp", ".:"+filepath.Join(lib, "*")), arguments...)
	}
	deployment, err := plan.deploy(ctx, "bftsmart", b.lib, func(replica int, lib string) (host.Files, []string) {
		return b.configure(plan, plan.Replicas[replica], tuning), java(lib, "LabServer", strconv.Itoa(replica))
	})
	for i := 0; err == nil && i < len(plan.Clients); i++ {
		deployment.Targets[i].Command, err = place(ctx, plan.Clients[i], "client", b.lib, func(lib string) (host.Files, []string) {
			return b.configure(plan, plan.Clients[i], tuning), java(lib, "LabClient")
		})
	}
	deployment.ReadyText, deployment.Settings = "the replica is ready", strings.Join(append(tuning, plan.java()...), " ")
	return deployment, err
}

func (b *bftSmart) configure(plan Plan, on *host.Host, tuning []string) host.Files {
	var hosts, view []string
	for replica, h := range plan.Replicas {
		hosts = append(hosts, fmt.Sprint(replica, " ", h.Address, " ", plan.Ports[replica]+clientPort, " ", plan.Ports[replica]+peerPort))
		view = append(view, strconv.Itoa(replica))
	}
	settings := append([]string{
		string(b.defaults), "system.bft=true", "system.initial.view=" + strings.Join(view, ","),
		fmt.Sprint("system.servers.num=", len(view)), fmt.Sprint("system.servers.f=", (len(view)-1)/3),
		"system.communication.bindaddress=" + on.Address, "system.ssltls.key_store_file=" + keystoreFile,
	}, tuning...)
	files := maps.Clone(b.files)
	files["config/hosts.config"], files["config/system.config"], files["logback.xml"] = lines(hosts), lines(settings), []byte(quietLogback)
	return files
}
