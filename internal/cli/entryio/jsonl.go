package entryio

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/carousel-log/carousel/internal/server/api/jsonl"
)

// decodeJSON appends a line's entry to buffer. The index is left aside: the log gives its own.
func decodeJSON(buffer, line []byte) ([]byte, error) {
	// This spares the JSON parser, which would be the bottleneck of a copy from log to log.
	if data, ok := jsonl.Data(line); ok {
		if entry, err := base64.StdEncoding.AppendDecode(buffer, data); err == nil {
			return entry, nil
		}
	}
	data, err := dataField(line)
	if err != nil {
		return nil, err
	}
	entry, err := base64.StdEncoding.AppendDecode(buffer, []byte(data))
	if err != nil {
		return nil, errors.New(`its "data" is not base64; to append the lines as they are, use --format lines`)
	}
	return entry, nil
}

func dataField(line []byte) (data string, err error) {
	const expected = `a line is {"data": "<base64>"}, with or without an "index"`
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(line, &fields); err != nil {
		return "", fmt.Errorf("it is not one JSON object; %s", expected)
	}
	for name := range fields {
		if name != "index" && name != "data" {
			return "", fmt.Errorf("it has the unknown field %q; %s", name, expected)
		}
	}
	if !bytes.HasPrefix(fields["data"], []byte(`"`)) {
		return "", fmt.Errorf(`it has no "data" string; %s`, expected)
	}
	err = json.Unmarshal(fields["data"], &data)
	return data, err
}
