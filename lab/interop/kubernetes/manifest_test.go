//go:build interop && linux

package kubernetes

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

const top = "../../../"

type manifests struct {
	service core.Service
	budget  policy.PodDisruptionBudget
	set     apps.StatefulSet
}

func readManifests(t *testing.T, path string) (m manifests) {
	text, err := os.ReadFile(top + path)
	require.NoError(t, err)
	documents := strings.Split(string(text), "\n---\n")
	require.Len(t, documents, 3)
	decode(t, documents[0], &m.service)
	decode(t, documents[1], &m.budget)
	decode(t, documents[2], &m.set)
	return m
}

// decode is as strict as the API server: no unknown field, none twice, and no other capitals.
func decode[T any](t *testing.T, document string, object *T) {
	converted, err := yaml.YAMLToJSONStrict([]byte(document))
	require.NoError(t, err)
	objections, err := json.UnmarshalStrict(converted, object)
	require.NoError(t, err)
	require.Empty(t, objections)
}

func TestManifestsFitTheAPIAndEachOther(t *testing.T) {
	m := readManifests(t, "deploy/kubernetes.yaml")
	require.Equal(t, core.SchemeGroupVersion.WithKind("Service"), m.service.GroupVersionKind())
	require.Equal(t, policy.SchemeGroupVersion.WithKind("PodDisruptionBudget"), m.budget.GroupVersionKind())
	require.Equal(t, apps.SchemeGroupVersion.WithKind("StatefulSet"), m.set.GroupVersionKind())

	pod := m.set.Spec.Template
	apart := pod.Spec.Affinity.PodAntiAffinity.RequiredDuringSchedulingIgnoredDuringExecution[0]
	require.Equal(t, core.LabelHostname, apart.TopologyKey, "no node takes two replicas")
	for _, selector := range []*meta.LabelSelector{m.set.Spec.Selector, m.budget.Spec.Selector, apart.LabelSelector, {MatchLabels: m.service.Spec.Selector}} {
		compiled, err := meta.LabelSelectorAsSelector(selector)
		require.NoError(t, err)
		require.True(t, !compiled.Empty() && compiled.Matches(labels.Set(pod.Labels)), "%v", selector)
	}

	require.EqualValues(t, (*m.set.Spec.Replicas-1)/5, m.budget.Spec.MaxUnavailable.IntValue(), "F")
	require.Equal(t, m.service.Name, m.set.Spec.ServiceName)
	require.True(t, m.service.Spec.PublishNotReadyAddresses, "replicas are ready only once they have found each other")
	require.Equal(t, apps.ParallelPodManagement, m.set.Spec.PodManagementPolicy, "and the first is not ready alone")
	for i, port := range m.service.Spec.Ports {
		require.Equal(t, core.ContainerPort{Name: port.Name, ContainerPort: port.Port}, pod.Spec.Containers[0].Ports[i])
	}
}
