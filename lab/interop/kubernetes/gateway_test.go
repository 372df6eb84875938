//go:build interop && linux

package kubernetes

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
)

func TestTheGatewaysManifestFitsTheAPI(t *testing.T) {
	text, err := os.ReadFile(top + "deploy/gateway-sidecar.yaml")
	require.NoError(t, err)
	var deployment apps.Deployment
	decode(t, string(text), &deployment)
	require.Equal(t, apps.SchemeGroupVersion.WithKind("Deployment"), deployment.GroupVersionKind())
	require.Equal(t, deployment.Spec.Selector.MatchLabels, deployment.Spec.Template.Labels)

	pod := deployment.Spec.Template.Spec
	gateway := pod.InitContainers[0]
	require.Equal(t, core.ContainerRestartPolicyAlways, *gateway.RestartPolicy, "otherwise the application would wait for it to end")
	require.Equal(t, []string{"gateway", "--dir", gateway.VolumeMounts[0].MountPath, "--config", gateway.VolumeMounts[1].MountPath + "/client.toml"}, gateway.Args)
	for i, volume := range pod.Volumes {
		require.Equal(t, volume.Name, gateway.VolumeMounts[i].Name)
	}
}
