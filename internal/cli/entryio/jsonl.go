package entryio

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
)

// The parts of a line as it is written.
const (
	beforeIndex = `{"index": `
	beforeData  = `, "data": "`
	afterData   = `"}`
)

func appendJSON(line []byte, index uint64, entry []byte) []byte {
	line = strconv.AppendUint(append(line, beforeIndex...), index, 10)
	line = base64.StdEncoding.AppendEncode(append(line, beforeData...), entry)
	return append(line, afterData+"\n"...)
}

// decodeJSON appends a line's entry to buffer. The index is left aside: the log gives its own.
func decodeJSON(buffer, line []byte) ([]byte, error) {
	if data, ok := asWritten(line); ok {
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

// asWritten spares the JSON parser, which would be the bottleneck of a copy from log to log.
func asWritten(line []byte) (data []byte, ok bool) {
	rest, begins := bytes.CutPrefix(line, []byte(beforeIndex))
	rest, continues := bytes.CutPrefix(bytes.TrimLeft(rest, "0123456789"), []byte(beforeData))
	data, ends := bytes.CutSuffix(rest, []byte(afterData))
	return data, begins && continues && ends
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
