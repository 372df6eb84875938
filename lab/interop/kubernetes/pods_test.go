//go:build interop && linux

package kubernetes

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	core "k8s.io/api/core/v1"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
)

// hosts stands in for the names of the headless Service: each pod has a loopback address of its own.
const hosts = "127.0.25.1{id}"

// A stage does what the recipe asks of Kubernetes, with a directory and a process for each pod.
type stage struct {
	*testing.T
	manifests
	dir, program string
	objects      map[string]map[string][]byte // the keys of Secrets and ConfigMaps, by kind and name
	running      map[int]*exec.Cmd
}

func (s *stage) kubectl(arguments []string) {
	switch last := arguments[len(arguments)-1]; strings.Join(arguments[:2], " ") {
	case "create secret", "create configmap":
		require.Equal(s, "--from-file", arguments[len(arguments)-2])
		s.objects[arguments[1]+"/"+arguments[len(arguments)-3]] = s.readKeys(filepath.Join(s.dir, last))
	case "delete configmap":
		require.Contains(s, s.objects, "configmap/"+last)
		delete(s.objects, "configmap/"+last)
	case "apply -f":
		s.manifests = readManifests(s.T, last)
		for id := range int(*s.set.Spec.Replicas) {
			s.start(id)
		}
	case "rollout status":
		require.Equal(s, "statefulset/"+s.set.Name, last)
		for id := range s.running {
			s.awaitProbes(id)
		}
	default:
		s.Fatalf("the stage has no kubectl %v", arguments)
	}
}

func (s *stage) readKeys(dir string) map[string][]byte {
	entries, err := os.ReadDir(dir)
	require.NoError(s, err)
	keys := map[string][]byte{}
	for _, entry := range entries {
		require.Regexp(s, `^[-._a-zA-Z0-9]+$`, entry.Name())
		keys[entry.Name()], err = os.ReadFile(filepath.Join(dir, entry.Name()))
		require.NoError(s, err)
	}
	return keys
}

func (s *stage) name(id int) string { return fmt.Sprint(s.set.Name, "-", id) }

func (s *stage) root(id int) string { return filepath.Join(s.dir, "pods", s.name(id)) }

func address(id int) string { return strings.ReplaceAll(hosts, "{id}", fmt.Sprint(id)) }

func (s *stage) start(id int) {
	pod := s.set.Spec.Template.Spec
	for _, container := range pod.InitContainers {
		said, err := s.command(id, container).CombinedOutput()
		require.NoError(s, err, "%s", said)
	}
	s.running[id] = s.command(id, pod.Containers[0])
	s.running[id].Stderr = s.Output()
	require.NoError(s, s.running[id].Start())
}

func (s *stage) stop(id int) {
	assert.NoError(s, s.running[id].Process.Signal(syscall.SIGKILL))
	_ = s.running[id].Wait()
	delete(s.running, id)
}

// command lays out a container's files under the pod's root, and points its arguments there.
func (s *stage) command(id int, container core.Container) *exec.Cmd {
	var variables []string
	for _, variable := range container.Env {
		require.Equal(s, "metadata.name", variable.ValueFrom.FieldRef.FieldPath)
		variables = append(variables, "$("+variable.Name+")", s.name(id))
	}
	expand := strings.NewReplacer(variables...).Replace
	for _, mount := range container.VolumeMounts {
		s.mount(id, mount.Name, filepath.Join(s.root(id), mount.MountPath), expand(mount.SubPathExpr))
	}
	command := exec.Command(s.program)
	for _, argument := range container.Args {
		if argument = expand(argument); filepath.IsAbs(argument) {
			argument = filepath.Join(s.root(id), argument)
		}
		command.Args = append(command.Args, argument)
	}
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return command
}

func (s *stage) mount(id int, name, path, key string) {
	if s.set.Spec.VolumeClaimTemplates[0].Name == name {
		require.NoError(s, os.MkdirAll(filepath.Join(path, "lost+found"), 0o770))
		return
	}
	volumes := s.set.Spec.Template.Spec.Volumes
	volume := volumes[slices.IndexFunc(volumes, func(v core.Volume) bool { return v.Name == name })]
	require.NoError(s, os.RemoveAll(path))
	if volume.Secret != nil {
		contents, found := s.objects["secret/"+volume.Secret.SecretName][key]
		require.True(s, found, "the Secret lacks %s", key)
		// Every interface of a pod is its one address.
		contents = bytes.ReplaceAll(contents, []byte("_listen = ':"), []byte("_listen = '"+address(id)+":"))
		require.NoError(s, os.WriteFile(path, contents, fs.FileMode(*volume.Secret.DefaultMode)))
		return
	}
	keys, found := s.objects["configmap/"+volume.ConfigMap.Name]
	require.True(s, found || *volume.ConfigMap.Optional)
	require.NoError(s, os.MkdirAll(path, 0o755))
	for key, contents := range keys {
		require.NoError(s, os.WriteFile(filepath.Join(path, key), contents, 0o644))
	}
}

func (s *stage) awaitProbes(id int) {
	container := s.set.Spec.Template.Spec.Containers[0]
	for _, probe := range []*core.HTTPGetAction{container.LivenessProbe.HTTPGet, container.ReadinessProbe.HTTPGet} {
		port := container.Ports[slices.IndexFunc(container.Ports, func(p core.ContainerPort) bool { return p.Name == probe.Port.StrVal })]
		require.EventuallyWithT(s, func(t *assert.CollectT) {
			assert.NoError(t, localcluster.Probe(fmt.Sprint(address(id), ":", port.ContainerPort), probe.Path))
		}, time.Minute, 50*time.Millisecond)
	}
}
