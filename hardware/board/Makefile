BUILD ?= ../../target/board
CXXFLAGS ?= -O3
FLAGS := -std=c++17 -Wall -Wextra -Werror -fPIC -pthread -fvisibility=hidden -MMD -MP
LIBS := -lSoapySDR -pthread

MODULE := $(BUILD)/libcfdaVirtualBoard.so
TESTER := $(BUILD)/board-test
MODULE_OBJECTS := $(patsubst %.cpp,$(BUILD)/obj/%.o,$(wildcard src/*.cpp))
TEST_OBJECTS := $(patsubst %.cpp,$(BUILD)/obj/%.o,$(wildcard test/*.cpp))

.PHONY: all test lint clean
all: $(MODULE)

$(MODULE): $(MODULE_OBJECTS)
	$(CXX) -shared $(LDFLAGS) -o $@ $^ $(LIBS)

$(TESTER): $(TEST_OBJECTS)
	$(CXX) $(LDFLAGS) -o $@ $^ $(LIBS)

# The tests spend their time waiting, so optimising them would only slow the build.
$(TEST_OBJECTS): CXXFLAGS += -O1

$(BUILD)/obj/%.o: %.cpp Makefile
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) $(CXXFLAGS) -c -o $@ $<

# A root that does not exist hides the system's modules, some of which probe the network.
test: $(MODULE) $(TESTER)
	@SOAPY_SDR_ROOT=$(abspath $(BUILD))/no-such-root SOAPY_SDR_PLUGIN_PATH=$(abspath $(BUILD)) \
		$(TESTER) $(ONLY)

lint:
	clang-format --dry-run --Werror src/*.?pp test/*.?pp
	cppcheck --quiet --std=c++17 --enable=warning,style,performance,portability \
		--suppress=useStlAlgorithm --error-exitcode=1 src test

clean:
	rm -rf $(BUILD)/obj $(MODULE) $(TESTER)

-include $(MODULE_OBJECTS:.o=.d) $(TEST_OBJECTS:.o=.d)
