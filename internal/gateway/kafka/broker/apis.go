package broker

import (
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
)

// An api is one kind of request, in the versions that are served.
type api struct {
	oldest, newest int16
	// begin runs before the connection's next request is read.
	begin func(*call) finisher
}

var apis map[kmsg.Key]*api

func init() { // since one of them lists them all
	apis = map[kmsg.Key]*api{
		// librdkafka compresses only for a broker that serves version 0.
		kmsg.Produce:          {0, 9, atOnce((*call).produce)},
		kmsg.Fetch:            {4, 12, inTurn((*call).fetch)},
		kmsg.ListOffsets:      {1, 6, inTurn((*call).listOffsets)},
		kmsg.Metadata:         {0, 9, inTurn((*call).metadata)},
		kmsg.OffsetCommit:     {2, 8, inTurn((*call).offsetCommit)},
		kmsg.OffsetFetch:      {1, 7, inTurn((*call).offsetFetch)},
		kmsg.FindCoordinator:  {0, 3, inTurn((*call).findCoordinator)},
		kmsg.JoinGroup:        {0, 7, inTurn((*call).joinGroup)},
		kmsg.Heartbeat:        {0, 4, inTurn((*call).heartbeat)},
		kmsg.LeaveGroup:       {0, 4, inTurn((*call).leaveGroup)},
		kmsg.SyncGroup:        {0, 5, inTurn((*call).syncGroup)},
		kmsg.DescribeGroups:   {0, 5, inTurn((*call).describeGroups)},
		kmsg.ListGroups:       {0, 4, inTurn((*call).listGroups)},
		kmsg.SASLHandshake:    {0, 1, atOnce((*call).saslHandshake)},
		kmsg.ApiVersions:      {0, 3, inTurn((*call).apiVersions)},
		kmsg.CreateTopics:     {0, 6, inTurn((*call).createTopics)},
		kmsg.InitProducerID:   {0, 4, inTurn((*call).initProducerID)},
		kmsg.SASLAuthenticate: {0, 2, atOnce((*call).saslAuthenticate)},
	}
}

// inTurn does all of a request's work when those before it have been answered.
func inTurn[R kmsg.Request](handle func(*call, R) (kmsg.Response, error)) func(*call) finisher {
	return func(c *call) finisher {
		c.waiting.Add(1)
		c.freed = append(c.freed, c.waiting.Done)
		return func() (kmsg.Response, error) { return handle(c, c.request.(R)) }
	}
}

// atOnce begins a request's work while others of its sort await their answers.
func atOnce[R kmsg.Request](begin func(*call, R) finisher) func(*call) finisher {
	return func(c *call) finisher {
		c.waiting.Wait()
		return begin(c, c.request.(R))
	}
}

func answered(response kmsg.Response) finisher {
	return func() (kmsg.Response, error) { return response, nil }
}

func (c *call) apiVersions(*kmsg.ApiVersionsRequest) (kmsg.Response, error) {
	return versions(errcode.None), nil
}

// tooNew answers an ApiVersions of an unknown version, so that the client asks again.
var tooNew = &api{begin: func(*call) finisher { return answered(versions(errcode.UnsupportedVersion)) }}

func versions(code int16) kmsg.Response {
	response := kmsg.NewPtrApiVersionsResponse()
	response.ErrorCode = code
	for _, key := range slices.Sorted(maps.Keys(apis)) {
		response.ApiKeys = append(response.ApiKeys, kmsg.ApiVersionsResponseApiKey{ApiKey: key.Int16(), MinVersion: apis[key].oldest, MaxVersion: apis[key].newest})
	}
	return response
}
