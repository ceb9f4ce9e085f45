from django.http import HttpRequest, JsonResponse
from django.urls import path

from .models import search_page


def search(request: HttpRequest) -> JsonResponse:
    return JsonResponse(search_page(request.GET.get("q", ""), highlight=True))


urlpatterns = [path("search", search)]
