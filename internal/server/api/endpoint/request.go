package endpoint

import (
	"mime"
	"net"
	"net/http"
	"regexp"
	"strings"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/rpc"
)

var (
	methodPath = regexp.MustCompile(`^/[\w.]+/\w+$`)
	// A web page can send none of these without asking first.
	unaryType  = regexp.MustCompile(`^application/(json|proto|grpc(-web)?(\+(json|proto))?)$`)
	streamType = regexp.MustCompile(`^application/(connect\+(json|proto)|grpc(-web)?(\+(json|proto))?)$`)
)

// wellFormed names the mistakes that Connect would answer with a bare status.
func wellFormed(r *http.Request, route Route) error {
	kind := r.Header.Get("Content-Type")
	if route.Shape == Unary && r.Method == http.MethodPost && kind == "application/json" {
		return nil
	}
	kind, _, _ = mime.ParseMediaType(kind)
	switch {
	case route.Handler == nil && r.Method == http.MethodPost && methodPath.MatchString(r.URL.Path):
		return Failf(connect.CodeUnimplemented, "there is no such method; try %s", rpc.LogServiceStatusProcedure)
	case route.Handler == nil:
		return Failf(connect.CodeNotFound, "there is no such route; try POST %s or GET /v1/follow", rpc.LogServiceStatusProcedure)
	case route.Shape == Plain, route.Shape == Unary && r.Method == http.MethodGet && r.URL.Query().Has("encoding"):
		return nil
	case route.Shape == Unary && (r.Method != http.MethodPost || !unaryType.MatchString(kind)):
		return Failf(connect.CodeInvalidArgument, `use POST, and send the header "Content-Type: application/json"`)
	case route.Shape != Unary && (r.Method != http.MethodPost || !streamType.MatchString(kind)), route.Shape == BidiStream && r.ProtoMajor < 2:
		return Failf(connect.CodeInvalidArgument, "this method is a stream, which needs a gRPC or Connect client%s", route.Hint)
	}
	return nil
}

func enveloped(r *http.Request) bool {
	kind := strings.ToLower(r.Header.Get("Content-Type"))
	return strings.HasPrefix(kind, "application/grpc") || strings.HasPrefix(kind, "application/connect+")
}

// refuseWebPages protects a server that takes no token from the sites that its user visits.
// A browser says when a page made a request, unless the page's own name was pointed at
// this machine, and then the request carries that name.
func refuseWebPages(r *http.Request, answer http.Header) error {
	if r.Method == http.MethodGet {
		// For a browser that marks no request, and would run an answer as a script.
		answer.Set("X-Content-Type-Options", "nosniff")
		answer.Set("Cross-Origin-Resource-Policy", "same-origin")
	}
	if site := r.Header.Get("Sec-Fetch-Site"); r.Header["Origin"] != nil || site != "" && site != "none" {
		return Failf(connect.CodePermissionDenied, "a web page may not use a gateway that takes no token")
	}
	if !IsLoopback(r.Host) {
		return Failf(connect.CodePermissionDenied, "a gateway that takes no token answers only to localhost or a loopback address")
	}
	return nil
}

// IsLoopback reports whether a host, with or without a port, is this machine alone.
func IsLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}
