import json
import sys

from openai import OpenAI

way, *models = sys.argv[1:]
client = OpenAI()
question = {"role": "user", "content": "What is the weather in Oslo?"}
function = {
    "name": "weather",
    "parameters": {"type": "object", "properties": {"city": {"type": "string"}}},
}


def weather(arguments):
    return f"{json.loads(arguments)['city']}: 3 °C"


def chat(model):
    messages, tools = [question], [{"type": "function", "function": function}]
    while True:
        message = client.chat.completions.create(model=model, messages=messages, tools=tools).choices[0].message
        if not message.tool_calls:
            return message.content
        messages.append(message)
        for call in message.tool_calls:
            messages.append({"role": "tool", "tool_call_id": call.id, "content": weather(call.function.arguments)})


def responses(model, create):
    items = [question]
    while True:
        response = create(model=model, input=items, tools=[{"type": "function", **function}])
        calls = [item for item in response.output if item.type == "function_call"]
        if not calls:
            return response.output_text
        items += response.output
        for call in calls:
            items.append({"type": "function_call_output", "call_id": call.call_id, "output": weather(call.arguments)})


def streamed(**request):
    with client.responses.stream(**request) as stream:
        return stream.get_final_response()


for name in models:
    print(chat(name) if way == "chat" else responses(name, streamed if way == "stream" else client.responses.create))
