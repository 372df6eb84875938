package endpoint

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"connectrpc.com/connect"
)

// causeBytes bounds the text in an error that a client or an application chose.
const causeBytes = 400

var (
	errorWriter  = connect.NewErrorWriter()
	errUndecoded = Failf(connect.CodeInvalidArgument, "the message could not be decoded")
)

// Failf returns an error with a code.
func Failf(code connect.Code, format string, arguments ...any) error {
	return connect.NewError(code, fmt.Errorf(format, arguments...))
}

// Busy returns a refusal that will pass, unlike that of a message that is too large.
func Busy(format string, arguments ...any) error {
	err := connect.NewError(connect.CodeResourceExhausted, fmt.Errorf(format, arguments...))
	err.Meta().Set("Retry-After", "1")
	return err
}

// Clip makes another's text short, and valid UTF-8.
func Clip(text string) string {
	if len(text) > causeBytes {
		text = text[:causeBytes] + "..."
	}
	return strings.ToValidUTF8(text, "?")
}

// Message returns an error's text without its code.
func Message(err error) string {
	if coded, ok := errors.AsType[*connect.Error](err); ok {
		return coded.Message()
	}
	return err.Error()
}

// Func makes a handler of a plain route, whose error is answered as that of a method is.
// Once the answer has begun, an error cuts it off, so that it is not taken for complete.
func Func(serve func(http.ResponseWriter, *http.Request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := CallOf(r.Context())
		if err := c.conclude(serve(w, r)); err != nil && c.response.begun {
			panic(http.ErrAbortHandler)
		} else if err != nil {
			_ = errorWriter.Write(w, r, err) // A caller who has gone needs no answer.
		}
	})
}

// conclude notes a handler's result. One that only says that its context ended gets the cause.
func (c *Call) conclude(err error) error {
	if _, coded := errors.AsType[*connect.Error](err); err != nil && !coded && c.context.Err() != nil {
		err = context.Cause(c.context)
	}
	c.outcome = err
	return err
}

// concluder passes the result of every method through conclude.
type concluder struct{}

func (concluder) WrapUnary(next connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
		response, err := next(ctx, request)
		return response, CallOf(ctx).conclude(err)
	}
}

func (concluder) WrapStreamingHandler(next connect.StreamingHandlerFunc) connect.StreamingHandlerFunc {
	return func(ctx context.Context, stream connect.StreamingHandlerConn) error {
		return CallOf(ctx).conclude(next(ctx, stream))
	}
}

func (concluder) WrapStreamingClient(next connect.StreamingClientFunc) connect.StreamingClientFunc {
	return next
}

// statusError is the outcome of a plain route that answered with a status of its own.
func statusError(status int) error {
	code := connect.CodeUnknown
	switch status {
	case http.StatusBadRequest:
		code = connect.CodeInvalidArgument
	case http.StatusNotFound:
		code = connect.CodeNotFound
	case http.StatusGone:
		code = connect.CodeOutOfRange
	case http.StatusServiceUnavailable:
		code = connect.CodeUnavailable
	}
	return connect.NewError(code, nil)
}
