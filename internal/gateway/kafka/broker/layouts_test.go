package broker

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
)

// fill gives every field a value, every list two items, and every struct a tag.
func fill(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem())
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fill(v.Index(0))
		fill(v.Index(1))
	case reflect.Struct:
		if tags, isTags := v.Addr().Interface().(*kmsg.Tags); isTags {
			tags.Set(99, []byte("tag"))
			return
		}
		for i := range v.NumField() {
			fill(v.Field(i))
		}
	case reflect.String:
		v.SetString("text")
	case reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		v.SetInt(-77)
	default:
	}
}

func TestEachLayoutIsThatOfKmsg(t *testing.T) {
	for key, api := range apis {
		for version := api.oldest; version <= api.newest; version++ {
			request := key.Request()
			fill(reflect.ValueOf(request).Elem())
			request.SetVersion(version)
			s := scannerOf(kafkatest.Frame(request, 1)[4:])
			_, err := new(call).scan(s)
			require.NoError(t, err, "%s %d", key.Name(), version)
			require.Zero(t, s.left(), "%s %d", key.Name(), version)
		}
	}
}
