// An Oclgrind plugin that counts what each kernel would cost a GPU. It is also preloaded, to make
// optimised code fit for the simulator. The counts go to the file TEST_COSTS, a line a launch.
//
// A warp is 32 neighbouring work-items. The n-th time that each of them runs a load or a store is
// one request, which moves every 32-byte sector that it touches. There is no cache and no latency.
#include <CL/cl.h>
#include <dlfcn.h>
#include <llvm/Bitcode/BitcodeReader.h>
#include <llvm/Bitcode/BitcodeWriter.h>
#include <llvm/IR/IRBuilder.h>
#include <llvm/IR/InstIterator.h>
#include <llvm/IR/IntrinsicInst.h>
#include <oclgrind/Context.h>
#include <oclgrind/Kernel.h>
#include <oclgrind/KernelInvocation.h>
#include <oclgrind/Memory.h>
#include <oclgrind/Plugin.h>
#include <oclgrind/WorkItem.h>

#include <algorithm>
#include <fstream>
#include <unordered_map>

namespace {

constexpr size_t WARP = 32, SECTOR_BYTES = 32;
constexpr int SLOW_OPERATION = 9; // a division or a square root, in additions

int doubles_in(const llvm::Value *value) {
    const auto *vector = llvm::dyn_cast<llvm::FixedVectorType>(value->getType());
    return value->getType()->getScalarType()->isDoubleTy() ? vector ? vector->getNumElements() : 1
                                                           : 0;
}

int float64_operations_of_call(const llvm::CallInst *call) {
    const llvm::Function *callee = call->getCalledFunction();
    if (!callee || !callee->isDeclaration() || call->arg_empty())
        return 0;
    const llvm::StringRef name = callee->getName();
    if (name.contains("fabs") || name.contains("vstore")) // these only move bits
        return 0;
    return doubles_in(call->getArgOperand(0)) * (name.contains("sqrt") ? SLOW_OPERATION : 1);
}

int float64_operations(const llvm::Instruction *instruction) {
    using llvm::Instruction;
    switch (instruction->getOpcode()) {
    case Instruction::Call:
        return float64_operations_of_call(llvm::cast<llvm::CallInst>(instruction));
    case Instruction::FDiv:
        return SLOW_OPERATION * doubles_in(instruction);
    case Instruction::FAdd:
    case Instruction::FSub:
    case Instruction::FMul:
    case Instruction::FCmp:
        return doubles_in(instruction->getOperand(0));
    case Instruction::BitCast:
        return 0;
    default:
        return instruction->isCast()
                   ? std::max(doubles_in(instruction), doubles_in(instruction->getOperand(0)))
                   : 0;
    }
}

// One instruction's loads, or its stores, in the present work-group.
struct AccessSite {
    struct Touch {
        size_t warp, turn, sector;
        auto key() const {
            return std::tie(warp, turn, sector);
        }
        bool operator<(const Touch &other) const {
            return key() < other.key();
        }
        bool operator==(const Touch &other) const {
            return key() == other.key();
        }
    };
    std::unordered_map<size_t, size_t> turns; // of each work-item
    std::vector<Touch> touches;

    void add(size_t item, size_t address, size_t bytes) {
        const size_t turn = turns[item]++, last = (address + bytes - 1) / SECTOR_BYTES;
        for (size_t sector = address / SECTOR_BYTES; sector <= last; sector++)
            touches.push_back({item / WARP, turn, sector});
    }

    size_t bytes_moved() {
        std::sort(touches.begin(), touches.end());
        return SECTOR_BYTES * (std::unique(touches.begin(), touches.end()) - touches.begin());
    }
};

using namespace oclgrind;

class CostModel : public Plugin {
    struct {
        size_t instructions, float64, bytes, atomics;
    } launch = {};
    std::unordered_map<const llvm::Instruction *, AccessSite> loads, stores;

    static bool is_global(const Memory *memory) {
        return memory->getAddressSpace() == AddrSpaceGlobal;
    }

  public:
    using Plugin::Plugin;

    bool isThreadSafe() const override {
        return false;
    }

    void instructionExecuted(const WorkItem *, const llvm::Instruction *instruction,
                             const TypedValue &) override {
        launch.instructions++;
        launch.float64 += float64_operations(instruction);
    }

    void memoryLoad(const Memory *memory, const WorkItem *item, size_t address,
                    size_t bytes) override {
        if (is_global(memory))
            loads[item->getCurrentInstruction()].add(item->getLocalID().x, address, bytes);
    }

    void memoryStore(const Memory *memory, const WorkItem *item, size_t address, size_t bytes,
                     const uint8_t *) override {
        if (is_global(memory))
            stores[item->getCurrentInstruction()].add(item->getLocalID().x, address, bytes);
    }

    void memoryAtomicLoad(const Memory *memory, const WorkItem *, AtomicOp, size_t,
                          size_t) override {
        launch.atomics += is_global(memory);
    }

    void workGroupComplete(const WorkGroup *) override {
        for (auto *sites : {&loads, &stores}) {
            for (auto &entry : *sites)
                launch.bytes += entry.second.bytes_moved();
            sites->clear();
        }
    }

    void kernelEnd(const KernelInvocation *invocation) override {
        std::ofstream(getenv("TEST_COSTS"), std::ios::app)
            << invocation->getKernel()->getName() << ' ' << launch.instructions << ' '
            << launch.float64 << ' ' << launch.bytes << ' ' << launch.atomics << '\n';
        launch = {};
    }
};

CostModel *model;

// The same value from instructions that Oclgrind 21.10 has, or null if it has this one.
llvm::Value *lower(llvm::Instruction &instruction) {
    llvm::IRBuilder<> at(&instruction);
    if (llvm::isa<llvm::FreezeInst>(instruction)) {
        llvm::Value *value = instruction.getOperand(0);
        return llvm::SelectInst::Create(at.getTrue(), value, value, "", &instruction);
    }
    const auto *call = llvm::dyn_cast<llvm::IntrinsicInst>(&instruction);
    if (!call || call->arg_size() < 2 || !call->getType()->isIntOrIntVectorTy())
        return nullptr;
    llvm::Value *a = call->getArgOperand(0), *b = call->getArgOperand(1);
    llvm::Value *zero = llvm::Constant::getNullValue(call->getType());
    if (const auto *extreme = llvm::dyn_cast<llvm::MinMaxIntrinsic>(call))
        return at.CreateSelect(at.CreateICmp(extreme->getPredicate(), a, b), a, b);
    switch (call->getIntrinsicID()) {
    case llvm::Intrinsic::abs:
        return at.CreateSelect(at.CreateICmpSLT(a, zero), at.CreateNeg(a), a);
    case llvm::Intrinsic::usub_sat:
        return at.CreateSelect(at.CreateICmpULT(a, b), zero, at.CreateSub(a, b));
    default:
        return nullptr;
    }
}

std::string lower_bitcode(const std::string &bitcode) {
    llvm::LLVMContext context;
    const auto module = llvm::cantFail(llvm::parseBitcodeFile({bitcode, "program"}, context));
    for (llvm::Function &function : *module) {
        for (auto &instruction : llvm::make_early_inc_range(llvm::instructions(function))) {
            llvm::Value *replacement = lower(instruction);
            if (replacement)
                instruction.replaceAllUsesWith(replacement);
            if (replacement || llvm::isa<llvm::AssumeInst>(instruction) ||
                llvm::isa<llvm::NoAliasScopeDeclInst>(instruction))
                instruction.eraseFromParent();
        }
    }
    std::string lowered;
    llvm::raw_string_ostream stream(lowered);
    llvm::WriteBitcodeToFile(*module, stream);
    return stream.str();
}

} // namespace

extern "C" void initializePlugins(Context *context) {
    context->registerPlugin(model = new CostModel(context));
}

extern "C" void releasePlugins(Context *context) {
    context->unregisterPlugin(model);
    delete model;
}

// The kernels come from a second program, which lasts as long as they do.
cl_int clCreateKernelsInProgram(cl_program program, cl_uint most, cl_kernel *kernels,
                                cl_uint *count) {
    cl_context context;
    cl_device_id device;
    size_t size = 0;
    clGetProgramInfo(program, CL_PROGRAM_CONTEXT, sizeof context, &context, nullptr);
    clGetProgramInfo(program, CL_PROGRAM_DEVICES, sizeof device, &device, nullptr);
    clGetProgramInfo(program, CL_PROGRAM_BINARY_SIZES, sizeof size, &size, nullptr);
    std::string bitcode(size, '\0');
    char *start = bitcode.data();
    clGetProgramInfo(program, CL_PROGRAM_BINARIES, sizeof start, &start, nullptr);

    bitcode = lower_bitcode(bitcode);
    size = bitcode.size();
    const auto *binary = reinterpret_cast<const unsigned char *>(bitcode.data());
    cl_int result;
    cl_program lowered =
        clCreateProgramWithBinary(context, 1, &device, &size, &binary, nullptr, &result);
    if (result == CL_SUCCESS)
        result = clBuildProgram(lowered, 1, &device, "", nullptr, nullptr);
    const auto create = reinterpret_cast<decltype(&clCreateKernelsInProgram)>(
        dlsym(RTLD_NEXT, "clCreateKernelsInProgram"));
    return result == CL_SUCCESS ? create(lowered, most, kernels, count) : result;
}
